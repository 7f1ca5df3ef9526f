"""What a lazy fill shows on its way to a file, so that describing it does not compute it again."""

from __future__ import annotations

import math
import uuid
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gpdgeo.categorical.areas import area_inputs, area_table, tile_areas
from gpdgeo.core.arrays import Block, Bools
from gpdgeo.core.tiles import gather_tiles, map_tiles
from gpdgeo.core.tiling import Output, Tile

_SIDE = 1200


class Digest:
    """Class areas and a thinned copy of a result of `fill_classes`, noted as `classes` is computed."""

    def __init__(self, filled: xr.Dataset) -> None:
        self._raster, self._layers, self._rules = area_inputs(filled)
        self._token, self._step = uuid.uuid4().hex, math.ceil(max(self._raster.grid.shape) / _SIDE)
        self._areas: dict[Tile, pd.DataFrame] = {}
        self._sums: dict[Tile, tuple[int, float]] = {}
        shape = [-(-n // self._step) for n in self._raster.grid.shape]
        self._thinned = np.full((3, *shape), np.nan)

    def __dask_tokenize__(self) -> str:
        return self._token

    @property
    def classes(self) -> xr.DataArray:
        """The filled map. Write this one."""
        raster, outputs = self._raster, {"classes": Output(self._raster.data.dtype)}
        data = map_tiles(_note, raster.tiling, self._layers, outputs=outputs, shared=self, label="Measuring")
        classes = raster.label(data["classes"], attrs=raster.source.attrs, name="classes")
        classes.encoding.update(raster.source.encoding)
        return classes

    def areas(self) -> pd.DataFrame:
        """The same as `class_areas`."""
        return area_table(self._raster, (self._areas[tile] for tile in self._complete()))

    def filled(self) -> tuple[int, float]:
        """How many cells were filled, and their mean confidence."""
        counts, sums = zip(*(self._sums[tile] for tile in self._complete()), strict=True)
        return sum(counts), sum(sums) / sum(counts) if any(counts) else math.nan

    def overview(self) -> xr.Dataset:
        """``before``, ``after``, and the ``confidence`` of the filled cells, with NaN for no value."""
        self._complete()
        grid, (after, confidence, filled) = self._raster.grid, self._thinned
        layers = {
            "before": np.where(filled, np.nan, after),
            "after": after,
            "confidence": np.where(filled, confidence, np.nan),
        }
        coords = {"y": grid.y[:: self._step], "x": grid.x[:: self._step]}
        maps = xr.Dataset({name: (("y", "x"), cells) for name, cells in layers.items()}, coords)
        return maps if grid.crs is None else maps.rio.write_crs(grid.crs)

    def note(self, tile: Tile, classes: Block, confidence: Block, filled: Bools, *more: Block) -> None:
        self._areas[tile] = tile_areas(tile, self._rules, classes, confidence, filled, *more)
        self._sums[tile] = int(filled.sum()), float(confidence[filled].sum(dtype=float))
        step = self._step
        picked = np.s_[-tile.top % step :: step, -tile.left % step :: step]
        top, bottom, left, right = (-(-edge // step) for edge in tile)
        mapped = np.where(np.isfinite(confidence[picked]), classes[picked], np.nan)
        self._thinned[:, top:bottom, left:right] = mapped, confidence[picked], filled[picked]

    def _complete(self) -> list[Tile]:
        """All tiles. Those that were computed in another process, or never, are computed here."""
        tiles = self._raster.tiling.tiles()
        for tile in tiles:
            if tile not in self._sums:
                self.note(tile, *gather_tiles(_blocks, [tile], self._layers, label="Measuring")[0])
        return tiles


def _note(tile: Tile, digest: Digest, classes: Block, *more: Any) -> dict[str, Block]:
    digest.note(tile, classes, *more)
    return {"classes": classes}


def _blocks(tile: Tile, _: None, *blocks: Block) -> tuple[Block, ...]:
    return blocks
