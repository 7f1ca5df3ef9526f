"""Values and the links between them, checked and ready for a test."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, get_args

import geopandas as gpd
import numpy as np

from gpdgeo.core.arrays import Bools, Floats, Ints
from gpdgeo.core.columns import Column, check_frame, numeric_column, usable_rows
from gpdgeo.core.errors import InputError, check_choice, counted, warn
from gpdgeo.weights.links import Links, is_island, standardized, take
from gpdgeo.weights.matching import resolve
from gpdgeo.weights.nearest import attach_islands
from gpdgeo.weights.rules import Kind, Rule, describe_islands, extents

if TYPE_CHECKING:
    from libpysal.graph import Graph
    from libpysal.weights import W

WeightsLike: TypeAlias = "Kind | Rule | Graph | W | None"
Islands = Literal["drop", "keep", "attach"]

_FEWEST = 4  # The variances divide by n - 3.


@dataclass(frozen=True)
class Lattice:
    """The rows that take part in a test, ordered by place.

    That order keeps neighbors close in memory, and makes permutations the same for any order of rows.
    """

    name: str
    values: Floats
    links: Links
    rows: Ints
    """Each unit's position in the table."""
    isolated: Ints
    """The positions in the table of the rows that had no neighbor."""
    settings: dict[str, Any]
    """For the provenance."""

    @classmethod
    def from_frame(
        cls,
        frame: gpd.GeoDataFrame,
        column: Column,
        weights: WeightsLike,
        *,
        standardize: bool,
        islands: Islands,
        among: Bools | None = None,
        check: Callable[[str, Floats], None] | None = None,
    ) -> Lattice:
        """Leave out rows with missing data, link the others, and deal with islands.

        Rows outside `among` are left out too; the caller says why. `check` sees the name and the
        values of the rows that remain, and may refuse them in its own words.
        """
        frame = check_frame(frame)
        check_choice("standardize", standardize, (True, False))
        check_choice("islands", islands, get_args(Islands))
        name, values = numeric_column(frame, column)
        geometry, bounds = frame.geometry, extents(frame.geometry)
        rows: Ints = np.arange(len(frame)) if among is None else np.flatnonzero(among)
        rows = rows[usable_rows(name, ~np.isnan(values[rows]), ~np.isnan(bounds[rows, 0]))]
        _check_values(name, values[rows], check)

        links, description = resolve(weights, geometry, rows)
        isolated = rows[is_island(links)]
        if isolated.size and islands == "attach":
            links = attach_islands(links, geometry.iloc[rows])
        if not links.nnz:
            raise InputError(
                f"no row has a neighbor under {description} weights. "
                'Build weights with a tolerance that spans the gaps, or use "knn".'
            )
        if isolated.size and islands == "drop":
            links, linked = _without_islands(links, rows)
            isolated, rows = np.setdiff1d(rows, linked), linked
            warn(
                f"{describe_islands(frame.index[isolated])} left out of the test. "
                'Pass islands="keep" or islands="attach" to include them.'
            )
            _check_values(name, values[rows], check)

        order = _by_place(bounds[rows, 0] + bounds[rows, 2], bounds[rows, 1] + bounds[rows, 3])
        links, rows = take(links, order), rows[order]
        settings = {
            "column": name,
            "weights": description,
            "standardize": standardize,
            "islands": islands,
            "island_count": isolated.size,
        }
        return cls(
            name, values[rows], standardized(links) if standardize else links, rows, isolated, settings
        )

    def deviation(self) -> float:
        """The standard deviation that `scores` divides by."""
        return float(np.ptp(self.values) / np.ptp(self.scores()))

    def scores(self) -> Floats:
        """The values with mean 0 and mean square 1, whatever their scale and offset."""
        scores = np.ldexp(self.values, -np.frexp(np.abs(self.values).max())[1])
        scores -= scores.mean()
        scores -= scores.mean()  # The first mean is rounded at the scale of the offset.
        return scores / np.sqrt(np.mean(scores**2))


def _by_place(x: Floats, y: Floats) -> Ints:
    order = np.argsort(x)  # Many times as fast as sorting by two keys, and the same unless x has ties.
    return order if np.diff(x[order]).all() else np.lexsort((y, x))


def _without_islands(links: Links, rows: Ints) -> tuple[Links, Ints]:
    # Where links run one way, dropping an island can strand the rows that pointed to it.
    while (alone := is_island(links)).any():
        links, rows = take(links, np.flatnonzero(~alone)), rows[~alone]
    return links, rows


def _check_values(name: str, values: Floats, check: Callable[[str, Floats], None] | None) -> None:
    if values.size < _FEWEST:
        raise InputError(
            f"the test needs at least {_FEWEST} rows with a value of {name!r} and a neighbor, "
            f"but finds {counted(values.size, 'such row')}."
        )
    if check is not None:
        check(name, values)
    if values.max() - 4 * np.spacing(np.abs(values).max()) <= values.min():
        raise InputError(
            f"{name!r} is constant ({values[0]:g} in all {values.size:,} rows of the test), "
            "so the statistic is undefined. Choose a column that varies."
        )
