"""Adjacent files as the cells of one raster."""

from __future__ import annotations

import dataclasses
import itertools
import weakref
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from affine import Affine

from gpdgeo.core.arrays import Array, Block, Bools, Ints, is_lazy
from gpdgeo.core.errors import InputError
from gpdgeo.core.legend import Legend
from gpdgeo.core.tiling import Tile
from gpdgeo.io.raster_cells import BandCells
from gpdgeo.io.raster_paths import check_apart

_SLACK = 0.01
"""How far a tile's corner may lie from a corner of the grid, in cells. Text formats round theirs."""


@dataclass(frozen=True, eq=False)
class Source:
    """All that is known of a raster before a cell is read."""

    cells: BandCells
    transform: Affine
    crs: Any
    blocks: tuple[int, int]
    names: list[str | None]
    steps: dict[str, xr.Variable]
    """The coordinates that the bands stand for, if they are more than numbers."""
    name: str | None
    tags: dict[str, Any]
    legend: Legend
    identity: str
    """Changes when any of its files does."""


@dataclass(frozen=True, eq=False)
class MosaicCells(BandCells):
    """Cells that no file covers are hidden. Where files overlap, the last one with a value counts."""

    files: tuple[BandCells, ...]
    places: Ints
    """The top, bottom, left and right of each file."""
    layers: tuple[int, ...]
    origins: tuple[str, ...]
    """The folders, patterns or files that were asked for."""

    def read(self, layer: int, tile: Tile) -> tuple[Block, Bools | None]:
        top, bottom, left, right = self.places.T
        touched = (top < tile.bottom) & (bottom > tile.top) & (left < tile.right) & (right > tile.left)
        layer = self.layers[layer]
        values, hidden = np.zeros(tile.shape, self.files[0].dtype), np.ones(tile.shape, bool)
        for i in np.flatnonzero(touched):
            file, place = self.files[i], Tile(*self.places[i].tolist())
            part = tile.overlap(place)
            (rows, columns), here = part.within(place), part.within(tile)
            cells, masked = file.read(layer, Tile(rows.start, rows.stop, columns.start, columns.stop))
            shown = np.ones(part.shape, bool) if masked is None else ~masked
            counts = (
                shown if hidden[here].all() else shown & (hidden[here] | ~file.stored[layer].missing(cells))
            )
            np.copyto(values[here], cells, where=counts)
            hidden[here] &= ~shown
        return values, hidden if hidden.any() else None

    def layer(self, index: int) -> BandCells:
        one: Any = super().layer(index)
        return dataclasses.replace(one, layers=(self.layers[index],))


# By the name of the dask array that reads them.
_opened: weakref.WeakValueDictionary[str, MosaicCells] = weakref.WeakValueDictionary()


def note_mosaic(array: Array, cells: BandCells) -> None:
    """Remember which tiles a lazy array reads, for `check_keeps_tiles`."""
    if is_lazy(array) and isinstance(cells, MosaicCells):
        _opened[array.name] = cells


def check_keeps_tiles(result: xr.DataArray | xr.Dataset, path: Path) -> None:
    """Refuse to write a lazy result over, or among, the tiles that it is made from."""
    layers = getattr(result.__dask_graph__(), "layers", ()) if _opened else ()
    for mosaic in {cells.origins: cells for name in layers if (cells := _opened.get(name))}.values():
        tiles = [file.stamp.path for file in mosaic.files]
        for origin in mosaic.origins:
            check_apart(path, origin, tiles)
            tiles = []


def join(tiles: Sequence[Source], origins: Sequence[str]) -> Source:
    """One raster from tiles that lie on one grid and store their values alike."""
    first = tiles[0]
    for tile in tiles:
        _check_alike(tile, first)
    places = np.array([_place(tile, first) for tile in tiles])
    places -= places[:, [0, 0, 2, 2]].min(axis=0)
    height, width = places[:, [1, 3]].max(axis=0).tolist()
    _check_adjacent(tiles, places, [0, height, 0, width])
    # The corner is taken from the files that touch it, where a sum of steps would round.
    north, west = (tiles[int(places[:, side].argmin())].transform for side in (0, 2))
    masked = any(tile.cells.hides for tile in tiles) or not _covers(places, width)
    whole = dataclasses.replace(first.cells, shape=(first.cells.shape[0], height, width), masked=masked)
    cells = MosaicCells(
        **vars(whole),
        files=tuple(tile.cells for tile in tiles),
        places=places,
        origins=tuple(origins),
        layers=tuple(range(first.cells.shape[0])),
    )
    return dataclasses.replace(
        first,
        cells=cells,
        transform=Affine(first.transform.a, 0, west.c, 0, first.transform.e, north.f),
        name=first.name if all(tile.name == first.name for tile in tiles) else None,
        tags={key: text for key, text in first.tags.items() if all(t.tags.get(key) == text for t in tiles)},
        legend=_legend(tiles),
        identity="".join(tile.identity for tile in tiles),
    )


def _check_alike(tile: Source, first: Source) -> None:
    def refuse(what: str, own: object, other: object, advice: str) -> InputError:
        return InputError(
            f"the tile {tile.cells.stamp.path} has {what} {own}, but {first.cells.stamp.path} has {other}. "
            f"{advice}, or leave it out."
        )

    t, f, (count, height, width) = tile.transform, first.transform, tile.cells.shape
    if max(abs(t.b), abs(t.d)) > 1e-9 * max(abs(t.a), abs(t.e)):
        raise InputError(f"the tile {tile.cells.stamp.path} is rotated. Make it north-up with gdalwarp.")
    if tile.crs != first.crs:
        own, other = (crs.to_string()[:80] if crs else "none" for crs in (tile.crs, first.crs))
        raise refuse("the CRS", own, other, "Reproject it with gdalwarp")
    if max(abs(t.a / f.a - 1) * width, abs(t.e / f.e - 1) * height) > _SLACK:
        own, other = (f"{g.a:.12g} by {-g.e:.12g}" for g in (t, f))
        raise refuse("the cell size", own, other, "Resample it with gdalwarp")
    if count != first.cells.shape[0]:
        raise refuse("a band count of", count, first.cells.shape[0], "Pick a band that all have")
    if count > 1 and tile.names != first.names:
        own, other = next((a, b) for a, b in zip(tile.names, first.names, strict=True) if a != b)  # type: ignore[assignment]
        raise refuse("the band", repr(own), f"{other!r} in its place", "Give all tiles the same bands")
    if tile.cells.dtype != first.cells.dtype:
        raise refuse("the dtype", tile.cells.dtype, first.cells.dtype, "Convert it with gdal_translate")
    for codings in zip(tile.cells.stored, first.cells.stored, strict=True):
        for part in ("nodata", "scale", "offset"):
            own, other = (str(getattr(coding, part)).lower() for coding in codings)
            if own != other:
                raise refuse(f"the {part}", own, other, "Store all tiles alike")


def _place(tile: Source, first: Source) -> Tile:
    t, f = tile.transform, first.transform
    row, column = (t.f - f.f) / f.e, (t.c - f.c) / f.a
    top, left = round(row), round(column)
    if (shift := max(abs(row - top), abs(column - left))) > _SLACK:
        raise InputError(
            f"the tile {tile.cells.stamp.path} is not aligned with {first.cells.stamp.path}: its cells are "
            f"shifted by {shift:.2g} of a cell. Put all on one grid with gdalwarp -tap, or leave it out."
        )
    return Tile(top, top + tile.cells.shape[1], left, left + tile.cells.shape[2])


def _check_adjacent(tiles: Sequence[Source], places: Ints, whole: list[int]) -> None:
    """Two dates of one place, or a result saved among its tiles, would hide each other in silence."""
    seen: dict[tuple[int, ...], str] = {}
    for tile, place in zip(tiles, places.tolist(), strict=True):
        path = tile.cells.stamp.path
        if (twin := seen.setdefault(tuple(place), path)) != path:
            raise InputError(
                f"{path} and {twin} cover the same cells, so they are not tiles of one map. "
                "Pick the tiles with a pattern, such as 'tiles/2020_*.tif'."
            )
    if len(seen) > 1 and tuple(whole) in seen:
        raise InputError(
            f"{seen[tuple(whole)]} covers all the other files, so it is not a tile among them. "
            "Move it elsewhere, or pick the tiles with a pattern."
        )


def _covers(places: Ints, width: int) -> bool:
    """Whether the files leave no cell out, strip by strip."""
    places = places[np.argsort(places[:, 2])]
    for top, _ in itertools.pairwise(np.unique(places[:, :2])):
        left, right = places[(places[:, 0] <= top) & (places[:, 1] > top), 2:].T
        if (np.append(left, width) > np.maximum.accumulate(np.append(0, right))).any():
            return False
    return True


def _legend(tiles: Sequence[Source]) -> Legend:
    """A tile may list only the classes that it holds."""
    colors: dict[int, str] = {}
    names: dict[int, str] = {}
    for tile in tiles:
        colors = tile.legend.colors | colors
        for code, name in tile.legend.names.items():
            if names.setdefault(code, name) != name:
                other = next(t for t in tiles if code in t.legend.names).cells.stamp.path
                raise InputError(
                    f"class {code} is {name!r} in the tile {tile.cells.stamp.path}, but {names[code]!r} in "
                    f"{other}. Give all tiles the same codes."
                )
    return Legend(colors, names)
