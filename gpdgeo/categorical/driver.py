"""Running any filler over a map, tile by tile."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from gpdgeo.categorical.cells import GAP, Cells, distinct
from gpdgeo.categorical.classmap import ClassMap
from gpdgeo.categorical.filler import Filler, Window
from gpdgeo.categorical.pyramid import Pyramid
from gpdgeo.categorical.search import within_distance
from gpdgeo.core.arrays import Array, Block, Bools
from gpdgeo.core.raster import Raster
from gpdgeo.core.tiles import map_tiles
from gpdgeo.core.tiling import Layer, Output, Tile, Tiling

_BATCH = 256
"""The side of the squares that a filler gets, which bounds its (cell, class) arrays in any chunk."""


@dataclass(frozen=True, eq=False)
class _Job:
    filler: Filler | None
    pyramid: Pyramid
    codes: Block
    halo: int
    max_distance: float | None
    nodata: float | None
    probabilities: bool
    revises: bool


def apply_filler(
    classmap: ClassMap,
    filler: Filler | None,
    *,
    max_distance: float | None = None,
    probabilities: bool = False,
) -> dict[str, Array]:
    """North-up ``classes``, ``confidence``, ``filled`` and, if asked for, ``probability``.

    Each gap gets its likeliest class, and of equals the lowest code. Without a filler none is filled.
    A filler whose ``revises`` is true predicts the known cells too, and ``changed`` says where it differs.
    """
    raster, halo = classmap.raster, 0 if filler is None else filler.halo
    if filler is None or max_distance is None or max_distance >= classmap.pyramid.farthest:
        max_distance = None
    else:
        max_distance *= 1 + 1e-9  # A cell at exactly that distance is filled, whatever the rounding.
        spans = (
            min(max_distance / step, n)
            for step, n in zip(classmap.spacing[::-1], classmap.shape, strict=True)
        )
        halo = max(halo, math.floor(max(spans)))
    outputs = {"classes": Output(raster.data.dtype), "confidence": Output(np.float32), "filled": Output(bool)}
    if probabilities:
        outputs["probability"] = Output(np.float32, (classmap.classes,))
    if revises := getattr(filler, "revises", False):
        outputs["changed"] = Output(bool)
    job = _Job(
        filler, classmap.pyramid, classmap.codes, halo, max_distance, _nodata(raster), probabilities, revises
    )
    layers = [Layer(raster.data), *classmap.layers(halo)]
    return map_tiles(_fill_tile, raster.tiling, layers, outputs=outputs, shared=job, label="Filling")


def _nodata(raster: Raster) -> float | None:
    """What marks a cell as missing, if the dtype can hold it."""
    dtype, nodata = raster.data.dtype, raster.coding.nodata
    if dtype.kind == "f":
        return nodata if nodata is not None and abs(nodata) <= float(np.finfo(dtype).max) else math.nan
    if nodata is None or dtype.kind == "b":
        return None
    return nodata if np.iinfo(dtype).min <= nodata <= np.iinfo(dtype).max else None


def _fill_tile(
    tile: Tile, job: _Job, stored: Block, cells: Cells, covariates: Block | None = None
) -> dict[str, Block]:
    window = Window(cells, tile, job.halo, job.pyramid, covariates)
    core = window.core
    wanted, classes = core == GAP, stored.copy()
    confidence = np.where(core >= 0, np.float32(1), np.float32(np.nan))
    result = {"classes": classes, "confidence": confidence, "filled": wanted}
    if job.probabilities:
        result["probability"] = _certainties(core, confidence, len(job.codes))
    if job.filler is None or not (wanted.any() or job.revises):
        return result

    if job.max_distance is not None:
        if job.nodata is not None:
            classes[wanted] = job.nodata
        wanted &= within_distance(cells, job.halo, job.max_distance, *job.pyramid.spacing)
    if job.revises:
        wanted = wanted | (core >= 0)
    for batch in _batches(tile, wanted):
        place = batch.within(tile)
        mask = wanted[place]
        predicted = job.filler.predict(window.crop(batch, job.filler.halo), mask)
        best = predicted.argmax(axis=1)
        classes[place][mask] = job.codes[best]
        confidence[place][mask] = predicted[np.arange(len(best)), best]
        if job.probabilities:
            result["probability"][:, *place][:, mask] = predicted.T
    if job.revises:
        result["changed"] = (core >= 0) & (classes != stored)
    return result


def _certainties(cells: Cells, confidence: Block, classes: int) -> Block:
    """Probabilities of 0 and 1 in known cells, and NaN elsewhere. Bands that stay zero take no memory."""
    probability = np.zeros((classes, *cells.shape), np.float32)
    present = distinct(cells)
    for k in range(classes) if present[0] < 0 else present:
        np.multiply(cells == k, confidence, out=probability[k])
    return probability


def _batches(tile: Tile, wanted: Bools) -> list[Tile]:
    """The bounding box of the wanted cells in each square of the tile that has any."""
    boxes = []
    for square in Tiling.regular(tile.shape, _BATCH).tiles():
        rows = np.flatnonzero(wanted[square.slices].any(axis=1)) + square.top + tile.top
        if rows.size:
            columns = np.flatnonzero(wanted[square.slices].any(axis=0)) + square.left + tile.left
            boxes.append(Tile(int(rows[0]), int(rows[-1]) + 1, int(columns[0]), int(columns[-1]) + 1))
    return boxes
