"""What covariates say about a cell's class: over the whole map, and among the known cells nearby."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from gpdgeo.categorical.cells import Cells
from gpdgeo.categorical.learning.features import COMMON, OWN, Views, byte, log_share
from gpdgeo.core.arrays import Block, Bools, Floats, Ints
from gpdgeo.core.jit import kernel

OWN_EACH, COMMON_EACH = 6, 10
"""Features that each covariate adds. One more covariate stands for all of them together."""

QUANTILES = 32

_RINGS = (3, 4, 6, 9, 13, 19, 28, 42, 62)
_ANGLES = (np.arange(16) + np.arange(len(_RINGS))[:, None] / 2) * np.pi / 8
_ON_RINGS = np.rint(np.array(_RINGS)[:, None, None] * np.stack([np.sin(_ANGLES), np.cos(_ANGLES)], axis=2))
_NEAR = [(i - 2, j - 2) for i, j in np.ndindex(5, 5) if (i, j) != (2, 2)]
_PROBES = np.concatenate([_NEAR, _ON_RINGS.reshape(-1, 2)]).astype(np.int64)
_DISTANCES = np.hypot(*_PROBES.T)


class Tables(NamedTuple):
    """How classes go with the bins of each of b covariates."""

    edges: Block
    """(b, bins), padded with infinity: each bin's highest value. For classes, the codes."""
    counts: Block
    """(b, bins, K) known cells."""
    is_classes: Bools
    steps: Floats
    """(b,): how much a quantity typically changes over a few cells."""


@kernel(inner=True, inline=True)
def _bin(tables: Tables, b: int, value: float) -> int:
    """The value's bin, or -1 if it is missing or a code that was never seen."""
    low, high = 0, tables.edges.shape[1] - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if tables.edges[b, middle] < value else (low, middle)
    return -1 if math.isnan(value) or (tables.is_classes[b] and tables.edges[b, low] != value) else low


@kernel(reorder=True)
def guess(tables: Tables, values: Block, places: Ints, muted: Bools, proportions: Floats) -> Block:
    """Class probabilities (cell, b + 1, K) given each covariate, and all. No cell counts itself."""
    covariates, count = len(values), len(proportions)
    out = np.empty((places.shape[1], covariates + 1, count), np.float32)
    for cell in range(len(out)):
        row, column = places[0, cell], places[1, cell]
        for k in range(count):
            out[cell, covariates, k] = proportions[k]
        for b in range(covariates):
            at, total = -1 if muted[cell, b] else _bin(tables, b, values[b, row, column]), 0.0
            for k in range(count):
                seen = max(tables.counts[b, at, k] - (places[3, cell] == k), 0) if at >= 0 else 0.0
                out[cell, b, k] = seen + 2 * proportions[k]
                total += out[cell, b, k]
            joint = 0.0
            for k in range(count):
                out[cell, b, k] /= total
                out[cell, covariates, k] *= out[cell, b, k] / proportions[k]
                joint += out[cell, covariates, k]
            for k in range(count):
                out[cell, covariates, k] = out[cell, covariates, k] / joint + 1e-12
    return out


@kernel(reorder=True)
def add_clues(
    tables: Tables, cells: Cells, values: Block, places: Ints, muted: Bools, guesses: Block, out: Views
) -> None:
    """Append the covariates' features to views whose candidates are chosen."""
    covariates, count = len(values), guesses.shape[2]
    tallies = np.zeros((5, count + 1))
    apart, weights = np.zeros((covariates + 1, len(_PROBES))), np.zeros(len(_PROBES))
    found = np.zeros(len(_PROBES), np.int64)
    for cell in range(len(guesses)):
        row, column, depth = places[0, cell], places[1, cell], places[2, cell]
        for p in range(len(_PROBES)):
            found[p] = cells[row + _PROBES[p, 0], column + _PROBES[p, 1]]
            weights[p], apart[covariates, p] = (depth / _DISTANCES[p]) ** 2, 0.0
        present = 0
        for b in range(covariates + 1):
            if b < covariates:
                if muted[cell, b] or math.isnan(values[b, row, column]):
                    continue
                _compare(tables, values, b, row, column, apart, out.common[cell, COMMON + b * COMMON_EACH :])
                present += 1
            elif present:
                for p in range(len(_PROBES)):
                    apart[b, p] = math.sqrt(apart[b, p] / present)
            else:
                continue
            _tally(found, weights, apart[b], math.sqrt(depth), tallies)
            out.common[cell, COMMON + b * COMMON_EACH] = byte(1.0)
            out.common[cell, COMMON + b * COMMON_EACH + 1] = log_share(tallies[1, count] + 1e-3)
            _write(tallies, guesses[cell, b], out, cell, OWN + b * OWN_EACH)


@kernel(reorder=True, inner=True)
def _compare(tables: Tables, values: Block, b: int, row: int, column: int, apart: Floats, out: Block) -> None:
    """Set `apart[b]` to how the probes differ from the cell, and describe the covariate's own lie there."""
    value, together = values[b, row, column], len(values)
    near, wide, south, east, rough, close = 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
    for p in range(len(_PROBES)):
        step = (values[b, row + _PROBES[p, 0], column + _PROBES[p, 1]] - value) / tables.steps[b]
        if math.isnan(step):
            apart[b, p], apart[together, p] = np.nan, apart[together, p] + 4
            continue
        apart[b, p] = step = 30.0 * (step != 0) if tables.is_classes[b] else step
        apart[together, p] += step * step
        if _DISTANCES[p] < 2:
            rough, close = rough + abs(step) / 8, close + step / 8
        if _DISTANCES[p] < 3:
            near, south, east = (
                near + step / 24,
                south + step * _PROBES[p, 0] / 25,
                east + step * _PROBES[p, 1] / 25,
            )
        elif _DISTANCES[p] < 15:
            wide += step / 80
    if tables.is_classes[b]:
        out[3], out[4] = byte(near / 30), byte(wide / 30)
    else:
        out[2] = byte(4 * (_bin(tables, b, value) + 0.5) / QUANTILES - 2)
        out[3], out[4], out[5], out[6] = byte(near), byte(wide / 2), byte(south), byte(east)
        out[7], out[8] = byte(math.log(math.hypot(south, east) + 0.1)), byte(math.log(4 * rough + 0.1))
        out[9] = byte(4 * close)


@kernel(reorder=True, inner=True)
def _tally(found: Ints, weights: Floats, apart: Floats, scale: float, tallies: Floats) -> None:
    """Sum the known probes by class and in all: plain, much and roughly alike, and two differences."""
    count = tallies.shape[1] - 1
    for kind in range(len(tallies)):
        for k in range(count + 1):
            tallies[kind, k] = 0
    for p in range(len(_PROBES)):
        if found[p] >= 0 and not math.isnan(apart[p]):
            step, weight = apart[p] / scale, weights[p]
            bounded = step / (1 + abs(step))
            for k in (found[p], count):
                tallies[0, k] += weight
                tallies[1, k] += weight / (1 + 4 * apart[p] ** 2 / scale) ** 2
                tallies[2, k] += math.sqrt(weight) / (1 + step * step) ** 2
                tallies[3, k] += weight * bounded
                tallies[4, k] += weight * abs(bounded)


@kernel(reorder=True, inner=True)
def _write(tallies: Floats, prior: Block, out: Views, cell: int, at: int) -> None:
    count = len(prior)
    left, much, roughly = 1.0, 1.0, 1.0
    for row in range(out.starts[cell], out.starts[cell + 1]):
        k = out.classes[row]
        if k == count:
            chance, alike, similar = max(left, 0.0), max(much, 0.0), max(roughly, 0.0)
        else:
            chance = prior[k]
            alike = (tallies[1, k] + 0.02 * chance) / (tallies[1, count] + 0.02)
            similar = (tallies[2, k] + 0.2 * chance) / (tallies[2, count] + 0.2)
            left, much, roughly = left - chance, much - alike, roughly - similar
            out.own[row, at + 4] = byte(2 * tallies[3, k] / (tallies[0, k] + 0.02))
            out.own[row, at + 5] = byte(2 * (tallies[0, k] - tallies[4, k]) / (tallies[0, k] + 0.02))
        out.own[row, at], out.own[row, at + 1] = log_share(chance + 2e-4), log_share(alike + 2e-3)
        out.own[row, at + 2], out.own[row, at + 3] = log_share(similar + 2e-3), byte(2 * alike)
