"""Comparing subregions, to see whether one mean and one variogram serve the whole area."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import xarray as xr

from gpdgeo.core.align import align
from gpdgeo.core.arrays import Block, Floats
from gpdgeo.core.columns import Column
from gpdgeo.core.errors import InputError, listed, warn
from gpdgeo.core.provenance import provenance
from gpdgeo.core.raster import Raster
from gpdgeo.core.seeds import check_seed, generator
from gpdgeo.core.stacks import by_slice
from gpdgeo.core.tiles import reduce_tiles
from gpdgeo.core.tiling import Layer, Tile
from gpdgeo.explore.stationarity import differences
from gpdgeo.explore.stationarity.cells import Cells, Sampling, check_varies
from gpdgeo.explore.stationarity.comparison import RegionComparison
from gpdgeo.explore.stationarity.partitions import (
    Blocks,
    Polygons,
    check_region_count,
    drawn,
    regions_of_samples,
)
from gpdgeo.variogram.binning import Bins
from gpdgeo.variogram.empirical import bin_sums
from gpdgeo.variogram.rasters import default_cutoff, pair_sums, pairing_windows
from gpdgeo.variogram.surface import Surface, read_surface
from gpdgeo.variogram.variables import Variable

_Summaries = dict[float, tuple[Cells, Floats]]


class _Region(NamedTuple):
    n: int
    mean: float
    squares: float
    sums: Floats
    points: Floats
    """With `values`, all or some of the region, in random order."""
    values: Floats


def compare_regions(
    frame: gpd.GeoDataFrame,
    column: Column,
    regions: tuple[int, int] | Column | gpd.GeoDataFrame | xr.DataArray = (2, 2),
    *,
    cutoff: float | None = None,
    bins: int | Sequence[float] = 8,
    trend: int | None = None,
    seed: int = 0,
) -> RegionComparison:
    """Compare the mean, variance and variogram of subregions, allowing for autocorrelation.

    The differences are ranked among those of 999 stationary fields, simulated at up to 1,600 of the
    samples from a model fitted to their normal scores.

    Parameters
    ----------
    column
        A column's name, or values aligned with the rows.
    regions
        The numbers of rows and columns of equal blocks, a column of classes, a class raster, or polygons,
        which are named by their index. Samples outside all regions are left out.
    cutoff, bins, trend
        As in `gpdgeo.variogram.variogram`. The cutoff is by default half of the one there.

    References
    ----------
    Haining, R. (1990). Spatial Data Analysis in the Social and Environmental Sciences. Cambridge.

    Examples
    --------
    >>> import gpdgeo
    >>> gpdgeo.datasets.load("meuse").geostat.compare_regions("zinc", "ffreq").table["n"].tolist()
    [84, 48, 23]
    """
    variable = Variable.from_frame(frame, column, trend, None, None, None)
    samples, layout = variable.samples, Bins.build(cutoff, bins, None, 90, variable.cutoff / 2)
    codes, names = regions_of_samples(frame, samples, regions)
    if outside := int(np.isnan(codes).sum()):
        warn(f"{outside:,} of {len(samples):,} samples lie in no region, and were left out.")
    present = np.unique(codes[~np.isnan(codes)])
    check_region_count(len(present))
    order, found = generator(check_seed(seed), "region samples").permutation(len(samples)), {}
    for code in present.tolist():
        rows = order[codes[order] == code]
        points, values = samples.points[rows], variable.values[rows]
        sums = bin_sums(points, values, values, layout, False)
        found[code] = _Region(len(rows), values.mean(), len(rows) * values.var(), sums, points, values)
    return _compare(found, names, layout, variable.name, samples.space.unit, variable.settings, seed)


@by_slice
def raster_compare_regions(
    array: xr.DataArray,
    /,
    regions: tuple[int, int] | gpd.GeoDataFrame | xr.DataArray = (2, 2),
    *,
    cutoff: float | None = None,
    bins: int | Sequence[float] = 8,
    trend: int | None = None,
    seed: int = 0,
) -> RegionComparison:
    """Compare the mean, variance and variogram of a raster's subregions. It is read in the call.

    See `compare_regions`. A cell belongs to the region that holds its center. The tables come from all
    cells, and the tests from up to 1,600 of them.

    Examples
    --------
    >>> import gpdgeo
    >>> gpdgeo.datasets.load("walker_grid")["V"][:8, :10].geostat.compare_regions((1, 2)).table["n"].tolist()
    [40, 40]
    """
    surface, layers, name, settings = read_surface(array, trend, None, None, None)
    grid, sampling = surface.grid, Sampling(differences.MOST // 2, 2, check_seed(seed))
    layout = Bins.build(cutoff, bins, None, 90, max(default_cutoff(grid) / 2, *grid.spacing))
    partition, windows = drawn(regions, grid.bounds, grid.crs), pairing_windows(grid, layout.reach)
    if isinstance(regions, xr.DataArray):
        classes = Raster.from_array(regions, "regions")
        layers.append(align(classes, grid, Raster.from_array(array).tiling, name="regions"))
    elif partition is None:
        raise InputError(
            f"regions must be blocks such as (2, 3), polygons or a class raster, not {regions!r}."
        )
    summaries = reduce_tiles(
        _tile_regions,
        list(windows),
        [Layer(data, windows=windows) for data in layers],
        merge=_merge,
        shared=(surface, partition, layout, sampling, windows),
        label="Comparing regions",
    )
    found = {
        code: _Region(c.count, c.mean, c.squares, sums, grid.space.embed(c.xy(grid)), c.sample[:, 3])
        for code, (c, sums) in sorted(summaries.items())
    }
    return _compare(
        found, partition.names if partition else None, layout, name, grid.space.unit, settings, seed
    )


def _tile_regions(
    tile: Tile,
    shared: tuple[Surface, Blocks | Polygons | None, Bins, Sampling, dict[Tile, Tile]],
    *blocks: Block,
) -> _Summaries:
    surface, partition, layout, sampling, windows = shared
    window, grid, keys = windows[tile], surface.grid, sampling.keys(tile)
    values, own = surface.read(window, blocks[:1]), tile.within(window)
    codes = partition.at(grid.centers(*window.slices)).reshape(window.shape) if partition else blocks[1]
    present, found = np.unique(codes[own][np.isfinite(codes[own] + values[0][own])]), {}
    check_region_count(len(present))
    for code in present.tolist():
        inside = np.where(codes == code, values, np.nan)
        cells = Cells.of(tile, inside[0][own], keys, sampling.size)
        found[code] = cells, pair_sums(grid, tile, window, inside, layout)[1]
    return found


def _merge(one: _Summaries, other: _Summaries) -> _Summaries:
    both = one | other
    check_region_count(len(both))
    for code in one.keys() & other.keys():
        both[code] = one[code][0].merged(other[code][0], differences.MOST // 2), one[code][1] + other[code][1]
    return both


def _compare(
    found: dict[float, _Region],
    names: list[Hashable] | None,
    layout: Bins,
    name: str,
    unit: str,
    settings: dict[str, Any],
    seed: int,
) -> RegionComparison:
    labels = [names[int(code)] if names else int(code) if code.is_integer() else code for code in found]
    regions = list(found.values())
    tested = [(region.points, region.values) for region in regions if region.n >= differences.FEWEST]
    if len(tested) < 2:
        raise InputError(
            f"a comparison needs 2 regions with at least {differences.FEWEST} values each, and there are "
            f"{len(tested)}. Choose larger regions, and check that they cover the data."
        )
    pooled = np.concatenate([values for _, values in tested])
    check_varies(len(pooled), pooled.mean(), pooled.var())
    if small := [repr(label) for label, r in zip(labels, regions, strict=True) if r.n < differences.FEWEST]:
        warn(f"regions with fewer than {differences.FEWEST} values are not tested: {listed(small)}.")
    rows = [(r.n, r.mean, r.squares / (r.n - 1) if r.n > 1 else math.nan) for r in regions]
    table = pd.DataFrame(
        rows, pd.Index(labels, name="region", tupleize_cols=False), ["n", "mean", "variance"]
    )
    curves = [layout.table(region.sums, False) for region in regions]
    variograms = pd.concat(curves, ignore_index=True)
    if variograms.empty:
        reach = f"{layout.reach:g} {unit}".strip()
        warn(f"no region has two values within the cutoff of {reach}, so there are no variograms. Widen it.")
    variograms.insert(0, "region", table.index.repeat([len(curve) for curve in curves]))
    settings = settings | {"n": int(table["n"].sum())}
    attrs = provenance("region comparison", **settings, **layout.settings, seed=seed)
    return RegionComparison(table, variograms, differences.p_values(tested, seed), name, unit, attrs)
