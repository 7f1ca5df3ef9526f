"""From a multiband image to a class map."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import geopandas as gpd
import numpy as np
import shapely
import xarray as xr

from gpdgeo.categorical.clara import clara, draw_pool, usable
from gpdgeo.categorical.medoid_kernels import nearest_medoid
from gpdgeo.core.arrays import Array, Block, Bools, Floats
from gpdgeo.core.errors import InputError, check_count, counted, did_you_mean, listed, warn
from gpdgeo.core.gaps import gap_mask
from gpdgeo.core.legend import Legend
from gpdgeo.core.names import empty_mask
from gpdgeo.core.provenance import provenance
from gpdgeo.core.raster import Coding, Raster
from gpdgeo.core.seeds import check_seed
from gpdgeo.core.tiles import map_tiles
from gpdgeo.core.tiling import Layer, Output, Tile

_RGB = ("red", "green", "blue")
MAX_DRAWS = 1000


def quantize(
    image: xr.DataArray,
    /,
    k: int,
    *,
    mask: xr.DataArray | Block | gpd.GeoDataFrame | gpd.GeoSeries | shapely.Geometry | None = None,
    standardize: bool = False,
    rgb: Sequence[int | str] | None = None,
    draws: int = 5,
    sample_size: int = 1000,
    seed: int = 0,
) -> xr.DataArray:
    """Reduce an image to `k` classes of similar cells, by CLARA.

    Each class is the cells nearest, by Euclidean distance over the bands, to one real cell: its medoid
    [1]_. The call reads the whole image to draw samples. If the image is chunked, the classes are lazy,
    and the same under any chunks.

    Parameters
    ----------
    image
        One or more bands. A cell that lacks any of them becomes nodata.
    k
        How many classes, up to 255. Ask for more than you need, and join them with `merge_classes`.
    mask
        Cells to leave out, which become nodata: a raster that is true or nonzero there, or polygons.
    standardize
        Divide each band by its standard deviation. Use it when the bands have different units.
    rgb
        The red, green and blue bands of the palette, by name or by number from 1. By default the bands
        of those names, or all of a three-band image. One band gives grays, and other images no palette.
    draws, sample_size
        How many samples are drawn, and the cells in each. The medoids that best fit up to 50,000
        cells are kept.
    seed
        Decides which cells are sampled.

    Returns
    -------
    xarray.DataArray
        Codes from 1, the darkest, to `k`, the brightest, as uint8 with nodata 0. The attribute
        ``medoids`` holds each class's band values as JSON, and ``mean_distance`` how far the sampled
        cells are from theirs.

    References
    ----------
    .. [1] Kaufman and Rousseeuw (1990). Finding Groups in Data, chapters 2 and 3.

    Examples
    --------
    >>> import xarray as xr, gpdgeo
    >>> image = xr.DataArray([[10, 11, 15], [90, 200, 95]], dims=("y", "x"))
    >>> image.geostat.quantize(3).values.tolist()
    [[1, 1, 1], [2, 3, 2]]
    """
    k, seed = check_count("k", k, maximum=255), check_seed(seed)
    draws = check_count("draws", draws, maximum=MAX_DRAWS)
    sample_size = check_count("sample_size", sample_size, minimum=k + 1, maximum=10_000)
    raster = Raster.from_array(image, "the image", bands=True)
    shown, masked = _palette_bands(raster, rgb), _masked(raster, mask)

    pool = draw_pool(raster, masked, seed)
    if not len(pool):
        raise InputError("no cell of the image has all bands and is unmasked. Check its nodata and the mask.")
    spread = (
        np.where(np.ptp(pool, axis=0) > 0, pool.std(axis=0), 1) if standardize else np.ones(pool.shape[1])
    )
    points = pool / spread
    distinct = np.sort(np.unique(points, axis=0, return_index=True)[1])
    if len(distinct) < k:
        warn(
            f"the sampled cells have only {counted(len(distinct), 'distinct value')}, "
            f"so there are that many classes instead of {k}."
        )
    rows = clara(points, distinct[:k], draws, sample_size, seed)
    rows = rows[np.lexsort([*points[rows].T, points[rows].sum(axis=1)])]

    cells = map_tiles(
        _classify_tile,
        raster.tiling,
        [Layer(raster.data), Layer(masked)],
        outputs={"classes": Output(np.uint8)},
        shared=(raster.coding, spread, points[rows]),
        label="Classifying",
    )["classes"]
    record = provenance(
        "clara",
        k=len(rows),
        medoids=dict(enumerate(pool[rows].tolist(), 1)),
        mean_distance=nearest_medoid(points, points[rows])[1].mean(),
        standardize=bool(standardize),
        draws=draws,
        sample_size=sample_size,
        seed=seed,
    )
    legend = Legend(_colors(pool[rows][:, shown], pool[:, shown], raster) if shown else {})
    return raster.label(cells, attrs={"_FillValue": np.uint8(0), **legend.attrs(), **record}, name="classes")


def _classify_tile(
    tile: Tile, shared: tuple[Coding, Floats, Floats], block: Block, masked: Bools
) -> dict[str, Block]:
    coding, spread, medoids = shared
    valid, classes = usable(block, coding, masked), np.zeros(tile.shape, np.uint8)
    points = np.ascontiguousarray(coding.decode(block[:, valid].T) / spread)
    classes[valid] = 1 + nearest_medoid(points, medoids)[0]
    return {"classes": classes}


def _masked(image: Raster, mask: Any) -> Array:
    if mask is None:
        return empty_mask(image.data[0])
    shapes = isinstance(mask, gpd.GeoDataFrame | gpd.GeoSeries | shapely.Geometry)
    if not shapes and getattr(mask, "ndim", 0) < 2:
        raise InputError(f"mask must be a raster or polygons, not the {type(mask).__name__} {mask!s:.40}.")
    first = image.source.isel({dim: 0 for dim in image.source.dims if dim not in image.dims}, drop=True)
    try:
        return gap_mask(Raster.from_array(first), mask)
    except InputError as error:
        raise InputError(f"the mask cannot be used: {error}") from error


def _palette_bands(image: Raster, rgb: Sequence[int | str] | None) -> list[int]:
    """The positions of the red, green and blue bands; none if they are unknown."""
    count, names = len(image.data), _band_names(image)
    if rgb is None:
        if set(_RGB) <= set(names):
            return [names.index(name) for name in _RGB]
        return {1: [0, 0, 0], 3: [0, 1, 2]}.get(count, [])
    bands = list(rgb) if isinstance(rgb, Iterable) and not isinstance(rgb, str) else []
    if len(bands) != 3:
        raise InputError(f"rgb must be three bands, such as 3, 2, 1, not {rgb!r}.")
    for band in bands:
        if isinstance(band, str) and band.casefold() not in names:
            raise InputError(
                f"the image has no band {band!r}.{did_you_mean(band, names)} "
                f"Give one of: {listed(names or range(1, count + 1))}."
            )
    return [
        names.index(band.casefold())
        if isinstance(band, str)
        else check_count("each band of rgb", band, maximum=count) - 1
        for band in bands
    ]


def _band_names(image: Raster) -> list[str]:
    source = image.source
    labels = [source[dim].values.tolist() for dim in source.dims if dim not in image.dims]
    for names in (*labels, source.attrs.get("long_name")):
        if isinstance(names, list | tuple) and len(names) == len(image.data) and isinstance(names[0], str):
            return [str(name).casefold() for name in names]
    return []


def _colors(medoids: Floats, pool: Floats, image: Raster) -> dict[int, str]:
    """An 8-bit picture keeps its own colors. Other bands are stretched over the bulk of their values."""
    if image.data.dtype != np.uint8 or len(image.data) > 3 or image.coding.scale != 1 or image.coding.offset:
        low, high = np.percentile(pool, [2, 98], axis=0)
        medoids = 255 * (medoids - low) / np.where(high > low, high - low, 1)
    levels = np.clip(medoids, 0, 255).round().astype(np.uint8)
    return {code: "#" + level.tobytes().hex() for code, level in enumerate(levels, 1)}
