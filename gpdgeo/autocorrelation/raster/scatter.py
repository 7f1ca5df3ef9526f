"""The Moran scatter of a raster: all its cells, or those at a fixed random sample of places."""

from __future__ import annotations

import numpy as np
import pandas as pd

from gpdgeo.autocorrelation.raster.spread import Spread
from gpdgeo.autocorrelation.raster.stencil import Stencil
from gpdgeo.core.arrays import Bools, Floats, Ints
from gpdgeo.core.tiling import Tile

_MOST_PLACES = 20_000
_AT_ONCE = 1_000_000


def scatter_places(shape: tuple[int, int], seed: int) -> Ints:
    """Rows and columns, (2, n), in reading order. They depend on the shape, and not on the tiles."""
    size = shape[0] * shape[1]
    chosen = np.random.default_rng(seed).choice(size, min(size, _MOST_PLACES), replace=False)
    return np.array(np.divmod(np.sort(chosen), shape[1]))


def scatter_sums(places: Ints, tile: Tile, stencil: Stencil, values: Floats, taken: Bools) -> Floats:
    """For each tested cell at these places: its row, column, value, Σw and Σw (neighbor - value).

    `values` has the stencil's halo, and `taken` has none.
    """
    top, bottom, left, right = tile
    rows, columns = places[:, slice(*np.searchsorted(places[0], [top, bottom]))]
    mine = (columns >= left) & (columns < right)
    mine[mine] = taken[rows[mine] - top, columns[mine] - left]
    rows, columns = rows[mine], columns[mine]
    down, across = rows - top + stencil.halo, columns - left + stencil.halo
    own, sums = values[down, across], np.zeros((2, len(rows)))
    by_row, step = stencil.for_rows(top, bottom), max(1, _AT_ONCE // len(stencil.offsets))
    for start in range(0, len(rows), step):
        part = slice(start, start + step)
        around = values[down[part, None] + stencil.offsets[:, 0], across[part, None] + stencil.offsets[:, 1]]
        weights = np.where(np.isnan(around), 0, by_row[rows[part] - top])
        sums[:, part] = weights.sum(axis=1), np.nansum(weights * (around - own[part, None]), axis=1)
    return np.column_stack([rows, columns, own, *sums])


def scatter_table(sums: Floats, spread: Spread, total_weight: float, *, standardize: bool) -> pd.DataFrame:
    """Scores and lags by row and column. Weights are scaled to sum to n, so that the slope is Moran's I."""
    rows, columns, values, weights, differences = sums[np.lexsort((sums[:, 1], sums[:, 0]))].T
    linked = np.where(weights > 0, weights, 1)
    lags = spread.scores(values + differences / linked) * (weights / linked if standardize else weights)
    index = pd.MultiIndex.from_arrays([rows.astype(int), columns.astype(int)], names=["row", "column"])
    return pd.DataFrame({"score": spread.scores(values), "lag": lags * spread.n / total_weight}, index)
