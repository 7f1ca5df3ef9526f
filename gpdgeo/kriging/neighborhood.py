"""Which samples each target is kriged from."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np

from gpdgeo.core.arrays import Floats, Ints
from gpdgeo.core.errors import InputError, check_count
from gpdgeo.core.neighbors import NeighborSearch
from gpdgeo.kriging.system_kernels import Targets
from gpdgeo.variogram.covariance_kernels import Places
from gpdgeo.variogram.models import Model

Neighbors: TypeAlias = int | Literal["all", "auto"]

AUTO_ALL = 1000
"""Up to this many samples, "auto" uses them all."""
AUTO_COUNT = 48
MAX_ALL = 20_000
MAX_COUNT = 2000


@dataclass(frozen=True, eq=False)
class Neighborhood:
    """The nearest `count` samples of each variable."""

    count: int
    searches: tuple[tuple[Ints, NeighborSearch], ...]
    spread: bool
    """Whether a block takes samples from all over its support, rather than around its center."""

    @classmethod
    def build(
        cls, sites: Places, count: int, *, metric: Floats | None = None, spread: bool = False
    ) -> Neighborhood:
        members = [np.flatnonzero(sites.variables == v).astype(np.int32) for v in np.unique(sites.variables)]
        return cls(
            count, tuple((rows, NeighborSearch(sites.xyz[:, rows].T, metric)) for rows in members), spread
        )

    def __dask_tokenize__(self) -> Any:
        return self.count, self.spread, [(rows, search.__dask_tokenize__()) for rows, search in self.searches]

    def nearest(self, points: Floats, count: int | None = None) -> Ints:
        """The neighbors of each point, as (t, k)."""
        return np.hstack(
            [rows[search.nearest(points, count or self.count)] for rows, search in self.searches]
        )

    def find(self, targets: Targets) -> Ints:
        """The neighbors of each target, with -1 for an empty place."""
        central = self.nearest(targets.places.xyz.T)
        if not (self.spread and len(targets.starts)):
            return central
        # The samples around the center of a large block would say nothing of the rest of it.
        around = np.split(self.nearest(targets.support.xyz.T, 4), targets.starts[1:-1])
        sets = [np.union1d(own, more) for own, more in zip(central, around, strict=True)]
        found = np.full((len(sets), max(map(len, sets))), -1, np.int32)
        for row, members in zip(found, sets, strict=True):
            row[: len(members)] = members
        return found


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


def choose_neighborhood(neighbors: Neighbors, sites: Places, model: Model) -> Neighborhood | None:
    """A count means the nearest by plain distance, as in gstat; "auto" follows the model's anisotropy."""
    count = choose_count(neighbors, len(sites.variables))
    if count is None:
        return None
    main = max(model.structures, key=lambda part: (part.range > 0, part.psill))
    metric = main.metric() if neighbors == "auto" and main.ratio < 1 else None
    return Neighborhood.build(sites, count, metric=metric, spread=neighbors == "auto")
