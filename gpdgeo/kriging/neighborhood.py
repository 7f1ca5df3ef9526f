"""Which samples each target is kriged from."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
from dask.base import tokenize

from gpdgeo.core.arrays import Floats, Ints
from gpdgeo.core.errors import InputError, check_count, check_positive
from gpdgeo.core.neighbors import NeighborSearch
from gpdgeo.kriging.limits import Limits
from gpdgeo.kriging.spacing import has_gaps, levels
from gpdgeo.kriging.system_kernels import Targets
from gpdgeo.variogram.covariance_kernels import Places
from gpdgeo.variogram.models import Model

Neighbors: TypeAlias = int | Literal["all", "auto"]

AUTO_ALL = 1000
"""Up to this many samples, "auto" uses them all."""
AUTO_COUNT = 48
AUTO_ALL_WITH_GAPS = 5000
"""The same limit for samples in clusters or along tracks, whose nearest few would leave seams."""
MAX_ALL = 20_000
MAX_COUNT = 2000


@dataclass(frozen=True, eq=False)
class Neighborhood:
    """The nearest `count` samples of each variable."""

    count: int
    searches: tuple[tuple[Ints, NeighborSearch], ...]
    spread: bool
    """Whether a block takes samples from all over its support, rather than around its center."""
    metric: Floats | None = dataclasses.field(default=None, kw_only=True)
    limits: Limits | None = dataclasses.field(default=None, kw_only=True)
    graded: bool = dataclasses.field(default=False, kw_only=True)
    """Whether `count` are taken from each level of `spacing.levels` instead, to reach across gaps."""

    @classmethod
    def build(
        cls,
        sites: Places,
        count: int,
        *,
        metric: Floats | None = None,
        spread: bool = False,
        graded: bool = False,
    ) -> Neighborhood:
        kinds = levels(sites.xyz.T) if graded else sites.variables
        members = [np.flatnonzero(kinds == kind).astype(np.int32) for kind in np.unique(kinds)]
        return cls(
            count,
            tuple((rows, NeighborSearch(sites.xyz[:, rows].T, metric)) for rows in members),
            spread,
            metric=metric,
            graded=graded,
        )

    def __dask_tokenize__(self) -> Any:
        return tokenize(self.count, self.spread, self.limits, self.searches)

    def nearest(self, points: Floats, count: int | None = None) -> Ints:
        """The neighbors of each point, as (t, k)."""
        if len(self.searches) == 1:  # It holds every sample, in order.
            return self.searches[0][1].nearest(points, count or self.count)
        return np.hstack(
            [rows.take(search.nearest(points, count or self.count)) for rows, search in self.searches]
        )

    def find(self, targets: Targets) -> Ints:
        """The neighbors of each target, with -1 for an empty place."""
        points = targets.places.xyz.T
        central = self.nearest(points)
        if self.limits is not None:
            return self.limits.apply(points, central)
        if not (self.spread and len(targets.starts)):
            return central
        # The samples around the center of a large block would say nothing of the rest of it.
        around = np.split(self.nearest(targets.support.xyz.T, 4), targets.starts[1:-1])
        sets = [np.union1d(own, more) for own, more in zip(central, around, strict=True)]
        found = np.full((len(sets), max(map(len, sets))), -1, np.int32)
        for row, members in zip(found, sets, strict=True):
            row[: len(members)] = members
        return found


@dataclass(frozen=True, eq=False)
class Found(Neighborhood):
    """Neighbors that the caller has found by a search of its own, for one batch of targets."""

    rows: Ints

    def find(self, targets: Targets) -> Ints:
        return self.rows


def choose_count(neighbors: Neighbors, n: int) -> int | None:
    """How many of n samples a target uses; None for all."""
    if isinstance(neighbors, str):
        if neighbors not in ("all", "auto"):
            raise InputError(f"neighbors must be a count, 'all' or 'auto', not {neighbors!r}.")
        count = AUTO_COUNT if neighbors == "auto" and n > AUTO_ALL else n
    else:
        count = check_count("neighbors", neighbors)
    if count < n:
        return check_count("neighbors", count, maximum=MAX_COUNT)
    if n > MAX_ALL:
        raise InputError(
            f"kriging from all {n:,} samples needs about {8e-9 * n * n:,.0f} GB; the limit is {MAX_ALL:,} "
            'samples. Pass neighbors=64, or leave it at "auto".'
        )
    return None


@dataclass(frozen=True)
class Search:
    """The user's options for the neighborhood."""

    neighbors: Neighbors = "auto"
    radius: float | None = None
    min_neighbors: int | None = None
    sectors: int | None = None

    @classmethod
    def take(cls, options: dict[str, Any]) -> Search:
        """Remove its own keywords from `options`."""
        return cls(*(options.pop(field.name) for field in dataclasses.fields(cls)))

    def __post_init__(self) -> None:
        if self.radius is not None:
            check_positive("radius", self.radius)
        if self.min_neighbors is not None:
            check_count("min_neighbors", self.min_neighbors)
            if self.radius is None:
                raise InputError("min_neighbors counts the samples within the radius. Give a radius too.")
        if self.sectors is not None:
            check_count("sectors", self.sectors, minimum=2, maximum=16)
            if self.neighbors == "all":
                raise InputError("sectors share out a number of neighbors. Give a count, or 'auto'.")

    def count(self, n: int) -> int | None:
        """The most of n samples that a target uses; None if only the radius limits them, or nothing."""
        if self.sectors and self.neighbors == "auto":
            return min(AUTO_COUNT, n)
        return None if self.radius and self.neighbors == "all" else choose_count(self.neighbors, n)

    def settings(self, n: int) -> dict[str, Any]:
        return {**vars(self), "neighbors": self.count(n) or "all"}

    def used(self, n: int, neighborhood: Neighborhood | None) -> dict[str, Any]:
        """The `settings`, with what "auto" came to for samples with gaps."""
        if neighborhood is not None and not neighborhood.graded:
            return self.settings(n)
        return self.settings(n) | {"neighbors": "all" if neighborhood is None else "auto"}

    def neighborhood(self, sites: Places, model: Model) -> Neighborhood | None:
        """A count means the nearest by plain distance, as in gstat; "auto" follows the model's anisotropy."""
        n, automatic = len(sites.variables), self.neighbors == "auto"
        count, limited = self.count(n), bool(self.radius or self.sectors)
        if count is None and not limited:
            return None
        main = max(model.structures, key=lambda part: (part._length > 0, part.psill))
        metric = main._metric() * main._length if automatic and main.ratio < 1 else None
        if not limited:
            nearest = Neighborhood.build(sites, count or n, metric=metric, spread=automatic)
            plain = nearest.searches[0][1] if metric is None and len(nearest.searches) == 1 else None
            if not automatic or not has_gaps(sites.xyz.T, AUTO_COUNT, plain):
                return nearest
            if n <= AUTO_ALL_WITH_GAPS:
                return None
            return Neighborhood.build(sites, AUTO_COUNT, metric=metric, spread=True, graded=True)
        limits = Limits(sites.xyz.T, metric, count or n, self.radius, self.min_neighbors or 1, self.sectors)
        if limits.candidates > MAX_COUNT:
            raise InputError(
                f"over {MAX_COUNT:,} samples may be neighbors. Give fewer neighbors or a smaller radius."
            )
        return dataclasses.replace(Neighborhood.build(sites, limits.candidates, metric=metric), limits=limits)
