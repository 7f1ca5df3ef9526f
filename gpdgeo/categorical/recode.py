"""Joining the classes of a map, and marking the cells of some of them."""

from __future__ import annotations

import math
import numbers
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import TypeAlias

import numpy as np
import xarray as xr
from scipy import ndimage

from gpdgeo.core.arrays import Block
from gpdgeo.core.errors import InputError, check_positive, did_you_mean, listed, warn
from gpdgeo.core.gaps import gap_mask
from gpdgeo.core.legend import Legend
from gpdgeo.core.provenance import provenance
from gpdgeo.core.raster import Coding, Raster
from gpdgeo.core.stacks import by_slice
from gpdgeo.core.tiles import map_tiles, reduce_tiles
from gpdgeo.core.tiling import Layer, Output, Tile

Classes: TypeAlias = int | str | Iterable[int | str]
"""One class or several, each by its code or by its name."""

# A cell at exactly the buffer's distance is inside it, whatever rounding there is in the cell size.
_SLACK = 1 + 1e-6


@by_slice
def merge_classes(
    raster: xr.DataArray,
    /,
    groups: Mapping[str, Classes],
    *,
    rest: str | None = None,
    colors: Mapping[str, str] | None = None,
) -> xr.DataArray:
    """Join the classes of a map into fewer, named ones.

    The call reads the whole raster to count its classes. If it is chunked, the result is lazy.

    Parameters
    ----------
    raster
        Any class map, such as the result of `quantize`.
    groups
        The name of each new class, and the codes or names of the classes that it joins.
    rest
        The name of the class that takes all others. Without it, a class in no group is an error.
    colors
        ``"#rrggbb"`` by new name. By default, the mean of the members' colors, weighted by their cells.

    Returns
    -------
    xarray.DataArray
        Codes from 1 in the order of `groups`, as uint8 with nodata 0, with class names and a palette.

    Examples
    --------
    >>> import xarray as xr, gpdgeo
    >>> cover = xr.DataArray([[11, 41, 42, 81]], dims=("y", "x"))
    >>> merged = cover.geostat.merge_classes({"water": 11, "forest": [41, 42]}, rest="other")
    >>> merged.values.tolist(), merged.attrs["class_names"]
    ([[1, 2, 2, 3]], '{"1": "water", "2": "forest", "3": "other"}')
    """
    source, legend = Raster.from_array(raster), Legend.of(raster)
    members = _checked_groups(groups, legend)
    counts = _count_classes(source)
    if not counts:
        raise InputError("every cell of the raster is nodata, so it has no classes. Check its nodata value.")
    others = sorted(set(counts).difference(*members.values()))
    if rest is not None:
        members[str(rest)] = members.get(str(rest), []) + others
    elif others:
        raise InputError(
            f"these classes are in no group: {listed(others)}. Add them to one, or collect them with "
            "rest='other'."
        )
    if empty := [name for name, codes in members.items() if name != rest and not counts.keys() & codes]:
        warn(f"no cell belongs to {listed(map(repr, empty))}. The map's codes: {listed(sorted(counts))}.")

    new_codes = {name: code for code, name in enumerate(members, 1)}
    palette = {new_codes[name]: _blend(codes, counts, legend) for name, codes in members.items()}
    for name, color in (colors or {}).items():
        if name not in members:
            raise InputError(f"{name!r} has a color but is not a group. Groups: {listed(members)}.")
        palette[new_codes[name]] = color
    given = {"palette": {code: color for code, color in palette.items() if color}}
    merged = Legend(Legend.of(xr.DataArray(attrs=given)).colors, dict(enumerate(members, 1)))

    table = sorted((old, new_codes[name]) for name in members for old in members[name] if old in counts)
    cells = map_tiles(
        _recode_tile,
        source.tiling,
        [Layer(source.data)],
        outputs={"classes": Output(np.uint8)},
        shared=(source.coding, np.array(table, np.int64).reshape(-1, 2)),
        label="Merging classes",
    )["classes"]
    attrs = {"_FillValue": np.uint8(0), **merged.attrs(), **provenance("merge_classes", groups=members)}
    return source.label(cells, attrs=attrs, name="classes")


@by_slice
def class_mask(
    raster: xr.DataArray, /, classes: Classes, *, buffer: float = 0, holes: bool = False
) -> xr.DataArray:
    """Mark the cells of some classes, such as cloud and shadow, and those near them.

    The result serves as the `gaps` of `fill_classes`. It is lazy if the raster is chunked.

    Parameters
    ----------
    raster
        Any class map.
    classes
        Codes or class names.
    buffer
        Also mark cells whose centers are within this distance of one, since the cells at a cloud's edge
        mix cloud and ground. In CRS units, or meters for lon/lat. The buffer marks no nodata.
    holes
        Also mark nodata that is not connected to the edge.

    Returns
    -------
    xarray.DataArray
        True in the marked cells.

    Examples
    --------
    >>> import xarray as xr, gpdgeo
    >>> cover = xr.DataArray([[1, 1, 9, 2, 2]], dims=("y", "x"))
    >>> cover.geostat.class_mask(9, buffer=1).values.tolist()
    [[False, True, True, True, False]]
    """
    source = Raster.from_array(raster)
    codes, buffer = _codes(classes, Legend.of(raster)), check_positive("buffer", buffer, zero=True)
    width, height = source.grid.spacing
    reach = math.floor(buffer * _SLACK / min(width, height))
    if buffer and not reach:
        warn(f"buffer={buffer:g} adds nothing, since cells are {min(width, height):.6g} apart. Raise it.")
    halo = min(reach, max(source.grid.shape))
    chosen = np.isin(source.data, codes) & ~source.coding.missing(source.data)
    cells = map_tiles(
        _buffer_tile,
        source.tiling,
        [Layer(source.data), Layer(chosen, halo, False)],
        outputs={"mask": Output(bool)},
        shared=(source.coding, halo, (height, width), buffer * _SLACK),
        label="Masking",
    )["mask"]
    if holes:
        cells = cells | gap_mask(source, "holes")
    record = provenance("class_mask", classes=codes, buffer=buffer, holes=bool(holes))
    return source.label(cells, attrs=record, name="mask")


def _codes(classes: Classes, legend: Legend) -> list[int]:
    codes: list[int] = []
    for item in classes if isinstance(classes, Iterable) and not isinstance(classes, str) else [classes]:
        if isinstance(item, str):
            names = legend.names.values()
            if item not in names:
                way_out = f"Classes: {listed(names)}." if names else "Its classes have no names: give codes."
                raise InputError(f"the map has no class {item!r}.{did_you_mean(item, names)} {way_out}")
            codes += [code for code, name in legend.names.items() if name == item]
        elif isinstance(item, numbers.Real) and not isinstance(item, bool) and float(item).is_integer():
            codes.append(int(item))
        else:
            raise InputError(f"{item!r:.40} is not a class. Give a whole number or a class name.")
    return sorted(set(codes))


def _checked_groups(groups: Mapping[str, Classes], legend: Legend) -> dict[str, list[int]]:
    if not isinstance(groups, Mapping) or not all(isinstance(name, str) and name for name in groups):
        raise InputError(f"groups must map names to classes, as in {{'water': [1, 2]}}, not {groups!r:.60}.")
    if not 0 < len(groups) < 255:
        raise InputError(f"there are {len(groups):,} groups. Give from 1 to 254.")
    members = {name: _codes(classes, legend) for name, classes in groups.items()}
    owners: dict[int, str] = {}
    for name, codes in members.items():
        for code in codes:
            if owners.setdefault(code, name) != name:
                raise InputError(f"class {code} is in both {owners[code]!r} and {name!r}. Keep it in one.")
    return members


def _count_classes(raster: Raster) -> Counter[int]:
    tiles, layers = raster.tiling.tiles(), [Layer(raster.data)]
    return reduce_tiles(_count_tile, tiles, layers, shared=raster.coding, label="Counting classes")


def _count_tile(tile: Tile, coding: Coding, block: Block) -> Counter[int]:
    codes, counts = np.unique(block[~coding.missing(block)], return_counts=True)
    if codes.dtype.kind == "f" and (fractions := codes[codes % 1 != 0]).size:
        raise InputError(
            f"the raster holds {fractions[0]:g}, which is not a class code. Make classes with quantize first."
        )
    return Counter(dict(zip(map(int, codes), counts.tolist(), strict=True)))


def _blend(codes: list[int], counts: Counter[int], legend: Legend) -> str:
    """The mean color of the classes' cells; empty if they have none."""
    colored = [code for code in codes if counts[code] and code in legend.colors]
    if not colored:
        return ""
    levels = [list(bytes.fromhex(legend.colors[code][1:7])) for code in colored]
    mean = np.average(levels, axis=0, weights=[counts[code] for code in colored])
    return "#" + mean.round().astype(np.uint8).tobytes().hex()


def _recode_tile(tile: Tile, shared: tuple[Coding, Block], block: Block) -> dict[str, Block]:
    coding, table = shared
    known, classes = ~coding.missing(block), np.zeros(tile.shape, np.uint8)
    classes[known] = table[np.searchsorted(table[:, 0], block[known]), 1]
    return {"classes": classes}


def _buffer_tile(
    tile: Tile, shared: tuple[Coding, int, tuple[float, float], float], block: Block, chosen: Block
) -> dict[str, Block]:
    coding, halo, spacing, distance = shared
    if halo and chosen.any():
        chosen = ndimage.distance_transform_edt(~chosen, sampling=spacing) <= distance
    return {"mask": chosen[tile.within(tile.grow(halo))] & ~coding.missing(block)}
