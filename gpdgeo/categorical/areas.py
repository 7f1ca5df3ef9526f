"""The area of each class before and after filling, and as the probabilities expect it."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import pandas as pd
import xarray as xr

from gpdgeo.categorical.cells import GAP, distinct, encode
from gpdgeo.core.arrays import Block, Bools, Floats
from gpdgeo.core.crs import full_turn, is_geographic
from gpdgeo.core.errors import InputError, listed, not_none, warn
from gpdgeo.core.grid import Grid
from gpdgeo.core.legend import Legend
from gpdgeo.core.raster import Raster
from gpdgeo.core.tiles import gather_tiles
from gpdgeo.core.tiling import Layer, Tile

_NEEDED = ("classes", "confidence", "filled")
_MERCATOR = ("Mercator (", "Popular Visualisation Pseudo Mercator")


def class_areas(filled: xr.Dataset) -> pd.DataFrame:
    """Measure each class before and after its gaps were filled.

    Filling with the likeliest class shrinks rare classes. The sum of calibrated probabilities does not,
    so ``expected`` is the figure to quote. A lazy result is computed once, tile by tile.

    Parameters
    ----------
    filled
        The result of `fill_classes`, or a window of it. ``expected`` needs ``probabilities=True``.

    Returns
    -------
    pandas.DataFrame
        By class code: its ``name``, and its area in the known cells (``before``), in the filled map
        (``after``) and ``expected``. Areas are in the CRS's unit squared. For lon/lat they are true
        square meters on the ellipsoid. ``attrs["unit"]`` names the unit.

    Examples
    --------
    >>> import numpy as np, xarray as xr, gpdgeo
    >>> from gpdgeo.categorical import class_areas
    >>> cover = np.array([[1, 1, 1, 2, 2, 2]] * 4, "uint8")
    >>> cover[1, 0] = 9
    >>> filled = xr.DataArray(cover, dims=("y", "x")).geostat.fill_classes(gaps=[9], method="mcs")
    >>> class_areas(filled)[["before", "after"]].values.tolist()
    [[11.0, 12.0], [12.0, 12.0]]
    """
    raster, layers, rules = area_inputs(filled)
    parts = gather_tiles(tile_areas, raster.tiling.tiles(), layers, shared=rules, label="Measuring classes")
    return area_table(raster, parts)


def area_inputs(filled: xr.Dataset) -> tuple[Raster, list[Layer], tuple[Floats, Block | None]]:
    """The filled map, and the layers and shared values of `tile_areas`."""
    if not isinstance(filled, xr.Dataset) or any(name not in filled for name in _NEEDED):
        raise InputError(f"class_areas takes the whole result of fill_classes, with {listed(_NEEDED)}.")
    raster = Raster.from_array(filled["classes"], "the filled map")
    layers = [Layer(Raster.from_array(filled[name]).data) for name in _NEEDED]
    codes = None
    if "probability" in filled:
        layers.append(Layer(Raster.from_array(filled["probability"], bands=True).data))
        codes = np.ravel(filled["class"])
    return raster, layers, (cell_areas(raster.grid), codes)


def tile_areas(
    tile: Tile,
    rules: tuple[Floats, Block | None],
    classes: Block,
    confidence: Block,
    filled: Bools,
    probability: Block | None = None,
) -> pd.DataFrame:
    """By class code: the ``known`` area, that ``gained`` by filling, and the ``likely`` gain."""
    mapped, filled = np.isfinite(confidence), filled.astype(bool)
    areas = np.broadcast_to(rules[0][tile.top : tile.bottom, None], tile.shape)
    codes = distinct(classes[mapped])
    # Cells without a class are `GAP`, and land in the first two bins.
    bins = 2 * (encode(classes, codes, ~mapped, ~mapped) - GAP) + filled
    sums = np.bincount(bins.ravel(), areas.ravel(), 2 * len(codes) + 2)[2:]
    table = pd.DataFrame(sums.reshape(-1, 2), codes.astype(float), ["known", "gained"], dtype=float)
    if probability is None or rules[1] is None:
        return table
    weights, places = areas[filled], np.flatnonzero(filled)
    likely = [(band.take(places) * weights).sum() for band in probability]
    return table.join(
        pd.Series(likely, rules[1].astype(classes.dtype).astype(float), name="likely"), how="outer"
    )


def area_table(raster: Raster, parts: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """Add up the tiles."""
    sums, legend = pd.concat(parts).groupby(level=0).sum(), Legend.of(raster.source)
    if not (sums.index % 1).any():
        sums.index = sums.index.astype(np.int64)
    names = [class_name(legend, code) for code in sums.index]
    table = pd.DataFrame({"name": names, "before": sums["known"], "after": sums["known"] + sums["gained"]})
    if "likely" in sums:
        table["expected"] = sums["known"] + sums["likely"]
    table = table.rename_axis("class")
    table.attrs["unit"] = f"{length_unit(raster.grid)}²"
    return table


def class_name(legend: Legend, code: float) -> str:
    """Codes are fractions in a raster that was unpacked with a scale, and then have no name."""
    return f"{code:g}" if code % 1 else legend.name(int(code))


def length_unit(grid: Grid) -> str:
    """What distances on this grid are measured in."""
    if grid.crs is None:
        return "map units"
    name = "metre" if is_geographic(grid.crs) else grid.crs.axis_info[0].unit_name
    return {"metre": "m", "meter": "m", "kilometre": "km", "foot": "ft", "US survey foot": "ft"}.get(
        name, name
    )


def in_handy_units(areas: pd.DataFrame) -> pd.DataFrame:
    """The table for reading: square meters become hectares or km², if the map is that large."""
    if areas.attrs["unit"] != "m²" or (total := areas["after"].sum()) < 1e5:
        return areas
    unit, size = ("km²", 1e6) if total >= 1e7 else ("ha", 1e4)
    scaled = areas.assign(**{name: areas[name] / size for name in areas.columns.drop("name")})
    scaled.attrs = {"unit": unit}
    return scaled


def cell_areas(grid: Grid) -> Floats:
    """The area of one cell in each row."""
    width, height = grid.resolution
    if grid.crs is None or not is_geographic(grid.crs):
        projection = None if grid.crs is None else grid.crs.coordinate_operation
        if projection is not None and projection.method_name.startswith(_MERCATOR):
            warn(
                "areas are measured in the map's Mercator projection, which inflates them away from "
                "the equator. For true areas, reproject the map to lon/lat or an equal-area CRS."
            )
        return np.full(grid.shape[0], width * height)
    shape, radians = not_none(grid.crs.ellipsoid), 2 * np.pi / full_turn(grid.crs)
    edges = (grid.transform.f - height * np.arange(grid.shape[0] + 1)) * radians
    sines = np.sin(edges.clip(-np.pi / 2, np.pi / 2))
    e = np.sqrt(1 - (shape.semi_minor_metre / shape.semi_major_metre) ** 2)
    # The area between the equator and each parallel, for one radian of longitude.
    zones = sines / (1 - (e * sines) ** 2) + (np.arctanh(e * sines) / e if e else sines)
    return -np.diff(zones) * shape.semi_minor_metre**2 / 2 * width * radians
