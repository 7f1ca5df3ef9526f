"""What a lazy fill shows on its way to a file, so that describing it does not compute it again."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from gpdgeo.categorical.areas import area_inputs, area_table, tile_areas
from gpdgeo.core.arrays import Block, Floats
from gpdgeo.core.notes import Note, Notes, Overview
from gpdgeo.core.tiling import Tile

_MAPS = ["classes", "confidence", "filled"]


class Digest:
    """Class areas and a thinned copy of a result of `fill_classes`, once a job has taken its `notes`."""

    def __init__(self, filled: xr.Dataset) -> None:
        self._raster, _, (row_areas, codes) = area_inputs(filled)
        self._overview = Overview(filled[_MAPS])
        self._areas: list[pd.DataFrame] = []
        self._cells, self._confidence = 0, 0.0
        arrays = list(self._overview.notes.arrays)
        if "probability" in filled:
            arrays.append(filled["probability"].transpose(..., *self._raster.dims).data)
        # A job's tiles count their rows as the file does, which may be from the south.
        take = functools.partial(_measure, (row_areas[:: self._raster.steps[0]], codes))
        self.notes = (self._overview.notes, Notes(arrays, take, self._receive))

    def areas(self) -> pd.DataFrame:
        """The same as `class_areas`."""
        return area_table(self._raster, self._areas)

    def filled(self) -> tuple[int, float]:
        """How many cells were filled, and their mean confidence."""
        return self._cells, self._confidence / self._cells if self._cells else math.nan

    def overview(self) -> xr.Dataset:
        """``before``, ``after``, and the ``confidence`` of the filled cells, with NaN for no value."""
        thinned, grid, (down, across) = self._overview.dataset(), self._raster.grid, self._raster.steps
        classes, confidence, filled = (thinned[name].to_numpy()[::down, ::across] for name in _MAPS)
        after = np.where(np.isfinite(confidence), classes, np.nan)
        layers = {
            "before": np.where(filled, np.nan, after),
            "after": after,
            "confidence": np.where(filled, confidence, np.nan),
        }
        step = self._overview.step
        coords = {"y": grid.y[::down][::step][::down], "x": grid.x[::across][::step][::across]}
        maps = xr.Dataset({name: (("y", "x"), cells) for name, cells in layers.items()}, coords)
        return maps if grid.crs is None else maps.rio.write_crs(grid.crs)

    def _receive(self, tile: Tile, note: Note) -> None:
        self._areas.append(pd.DataFrame(note["areas"], note["codes"], note["columns"].tolist()))
        self._cells += int(note["cells"])
        self._confidence += float(note["confidence"])


def _measure(rules: tuple[Floats, Block | None], tile: Tile, blocks: Sequence[Block]) -> Note:
    classes, confidence, filled, *more = blocks
    areas = tile_areas(tile, rules, classes, confidence, filled, *more)
    return {
        "areas": areas.to_numpy(float),
        "codes": areas.index.to_numpy(float),
        "columns": np.array(list(areas.columns)),
        "cells": np.asarray(filled.sum()),
        "confidence": np.asarray(confidence[filled].sum(dtype=float)),
    }
