"""Describing the map around a cell.

A cell never sees itself, so every known cell is an example to learn from. Views are turned so that the
nearest data lie the same way, and scaled with the distance to them, so that what is learned at one
place and depth in a gap serves at the others.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from gpdgeo.categorical.cells import Cells
from gpdgeo.categorical.learning import features as f
from gpdgeo.categorical.learning.box_kernels import HALO
from gpdgeo.categorical.learning.features import RADII, RAYS, SPATIAL, Views, byte, log_share
from gpdgeo.categorical.learning.lattice_kernels import (
    PLACES,
    RAYS_AT,
    count_boxes,
    lay_lattices,
    write_spatial,
)
from gpdgeo.core.arrays import Block, Floats, Ints
from gpdgeo.core.jit import integer, kernel

# Summing nested boxes with these weights makes a cell's vote fall as a power of its distance.
_VOTE_WEIGHTS = (RADII + 0.5) ** -np.array([[3.0], [4.5], [7.0]]) * np.gradient(np.log(RADII + 0.5))
_STEPS = (RAYS[:, None] * np.arange(HALO + 1)[:, None] / np.abs(RAYS).max(axis=1)[:, None, None]).astype(
    np.int64
)
_SQUARES = (_STEPS**2).sum(axis=2)
_PULLS = (2.0**30 / np.maximum(_SQUARES, 1) ** 2).astype(np.int64)[..., None] * _STEPS


class Scene(NamedTuple):
    """A window's cells, with their summed areas."""

    cells: Cells
    sums: Block
    slots: Ints


@kernel(reorder=True)
def describe(
    scene: Scene,
    places: Ints,
    far: Block,
    hints: Block,
    proportions: Floats,
    context: Ints,
    out: Views,
    rest: Block,
) -> None:
    """Fill `out` for the cells at `places` (row, column and depth, by cell).

    `far` describes the map beyond the halo, and `hints` (cell, K), if any, are the covariates' guesses.
    `rest` (cell, K) gets the weights by which the classes that are not candidates share their probability.
    """
    count, cells, sums = len(proportions), scene.cells.reshape(-1), scene.sums.reshape(-1)
    across, down = scene.sums.shape[2], scene.sums.shape[1] * scene.sums.shape[2]
    corners, areas = lay_lattices(down, across)
    steps = _STEPS[:, :, 0] * scene.cells.shape[1] + _STEPS[:, :, 1]
    running, boxes = np.zeros(PLACES + f.FINE + 2, np.uint16), np.zeros(PLACES, np.uint16)
    scales, coded = np.zeros(PLACES), np.zeros(PLACES, np.int8)
    counts, known = np.zeros((len(RADII), count + 1), np.float32), np.zeros(len(RADII), np.float32)
    votes, score = np.zeros((f.VOTES, count + 1), np.float32), np.zeros(count, np.float32)
    spatial = np.zeros((f.CANDIDATES + 2, PLACES), np.float32)
    hits, chosen = np.zeros((2, len(RAYS)), np.int64), np.zeros(f.CANDIDATES + 1, np.int64)
    for cell in range(places.shape[1]):
        row, column, depth = places[0, cell], places[1, cell], places[2, cell]
        itself = scene.cells[row, column]
        origin = row * down + column * across
        for r in range(len(RADII)):
            side = 2 * RADII[r] + 1
            corner = origin - RADII[r] * (down + across)
            known[r] = _in_square(sums, corner, side * down, side * across) - (itself >= 0)
            for k in range(count):
                counts[r, k] = _in_square(sums, corner + scene.slots[k], side * down, side * across)
            if itself >= 0:
                counts[r, itself] -= 1
        turn = _cast_rays(cells, steps, row * scene.cells.shape[1] + column, depth, hits)
        _vote(counts, known, hits, far[cell], proportions, votes)

        for k in range(count):
            score[k] = 0.5 * votes[f.BROAD, k] + 0.5 * votes[f.PLAIN, k] + 0.02 * votes[f.FAR, k]
            score[k] += hints[cell, k] if len(hints) else 0.0
            rest[cell, k] = score[k] + 0.02 * proportions[k]
        picked = _pick(score, chosen)
        count_boxes(sums, origin, corners[depth], itself >= 0, running, boxes)
        for j in range(PLACES):
            # Between a share of the box and of its known part: a few known cells still show.
            product = areas[depth, j] * np.float64(boxes[j])
            scales[j] = 1 / math.sqrt(product) if product > 0 else 0.0
        for i in range(picked + 1):
            if i:
                slot = scene.slots[chosen[i - 1]]
                count_boxes(sums, origin + slot, corners[depth], itself == chosen[i - 1], running, boxes)
            for j in range(PLACES):
                spatial[i, j] = np.float64(boxes[j]) * scales[j]
        for ray in range(len(RAYS)):
            nearness = depth / hits[1, ray] if hits[0, ray] >= 0 else 0.0
            spatial[0, RAYS_AT + ray] = nearness
            for i in range(picked):
                spatial[1 + i, RAYS_AT + ray] = nearness if hits[0, ray] == chosen[i] else 0.0
        _lump_others(chosen, picked, spatial, counts, known, votes, rest[cell])

        first = out.starts[cell]
        out.starts[cell + 1] = first + picked + (picked < count)
        for i in range(out.starts[cell + 1] - first):
            out.classes[first + i] = chosen[i]
            write_spatial(spatial[1 + i], np.float32(2 * f.ONE), turn, coded, out.own[first + i])
            _write_own(chosen[i], depth, counts, known, votes, hits, out.own[first + i])
        write_spatial(spatial[0], np.float32(f.ONE), turn, coded, out.common[cell])
        _write_common(depth, turn, far[cell, 2 * count], known, votes, context, out.common[cell])


@kernel(inner=True)
def _cast_rays(cells: Cells, steps: Ints, origin: int, depth: int, hits: Ints) -> int:
    """Find the class of, and the steps to, the first known cell along each ray. Returns the view's turn."""
    down, across = 0, 0
    for ray in range(len(RAYS)):
        hits[0, ray], hits[1, ray] = -1, 2 * HALO
        for n in range(max(depth, 1 + ray % 2), HALO + 1):
            found = cells[np.uint64(origin + steps[ray, np.uint64(n)])]
            if found >= 0:
                hits[0, ray], hits[1, ray] = found, n
                down, across = down + _PULLS[ray, n, 0], across + _PULLS[ray, n, 1]
                break
    return (down < 0) + 2 * (across < 0) + 4 * (abs(down) > abs(across))


@kernel(reorder=True, inner=True)
def _vote(counts: Block, known: Block, hits: Ints, far: Block, proportions: Floats, votes: Block) -> None:
    count = len(proportions)
    for v in range(len(_VOTE_WEIGHTS)):
        total = _VOTE_WEIGHTS[v, -1] * 30
        for k in range(count):
            votes[v, k] = total * far[k]
        for r in range(len(RADII)):
            weight = np.float32(_VOTE_WEIGHTS[v, r])
            total += weight * known[r]
            for k in range(count):
                votes[v, k] += weight * counts[r, k]
        for k in range(count):
            votes[v, k] /= total
    total = 0.1 / HALO**2
    for k in range(count):
        votes[f.ALONG_RAYS, k], votes[f.OVERALL, k] = total * votes[f.BROAD, k], proportions[k]
        votes[f.FAR, k], votes[f.FARTHER, k] = far[k], far[count + k]
    for ray in range(len(RAYS)):
        if hits[0, ray] >= 0:
            votes[f.ALONG_RAYS, hits[0, ray]] += 1 / _SQUARES[ray, hits[1, ray]]
            total += 1 / _SQUARES[ray, hits[1, ray]]
    for k in range(count):
        votes[f.ALONG_RAYS, k] /= total


@kernel(inner=True)
def _pick(score: Block, chosen: Ints) -> int:
    """List the classes worth scoring one by one, and then K. `score` is used up."""
    picked = 0
    while picked < min(f.CANDIDATES, len(score)):
        best = 0
        for k in range(len(score)):
            best = k if score[k] > score[best] else best
        if picked and score[best] < 0.006:
            break
        chosen[picked], score[best] = best, -1.0
        picked += 1
    chosen[picked] = len(score)
    return picked


@kernel(inner=True, inline=True)
def _in_square(sums: Block, corner: int, down: int, across: int) -> int:
    north = sums[np.uint64(corner + across)] - sums[np.uint64(corner)]
    return integer(sums[np.uint64(corner + down + across)] - sums[np.uint64(corner + down)] - north) & 0xFFFF


@kernel(reorder=True, inner=True)
def _lump_others(
    chosen: Ints, picked: int, spatial: Block, counts: Block, known: Block, votes: Block, rest: Block
) -> None:
    """Describe class K as what the candidates leave over."""
    count = len(rest)
    for j in range(PLACES):
        spatial[1 + picked, j] = spatial[0, j]
    for r in range(len(RADII)):
        counts[r, count] = known[r]
    for v in range(f.VOTES):
        votes[v, count] = 1
    for i in range(picked):
        rest[chosen[i]] = 0
        for j in range(PLACES):
            spatial[1 + picked, j] -= spatial[1 + i, j]
        for r in range(len(RADII)):
            counts[r, count] -= counts[r, chosen[i]]
        for v in range(f.VOTES):
            votes[v, count] = max(votes[v, count] - votes[v, chosen[i]], 0)


@kernel(reorder=True, inner=True)
def _write_own(k: int, depth: int, counts: Block, known: Block, votes: Block, hits: Ints, out: Block) -> None:
    for r in range(len(RADII)):
        smoothed = counts[r, k] + 0.3 * votes[f.BROAD, k] + 0.003 * known[r] + 1e-3
        out[f.SHARES_AT + r] = log_share(smoothed / (known[r] + 0.3))
    for v in range(f.VOTES):
        out[f.VOTES_AT + v] = log_share(votes[v, k] + 2e-3)
    bridged, half = 0.0, len(RAYS) // 2
    for ray in range(half):
        if hits[0, ray] == k and hits[0, ray + half] == k:
            bridged = max(bridged, (depth + 1) / (hits[1, ray] + hits[1, ray + half]))
    out[f.OWN - 3], out[f.OWN - 2] = byte(2 * bridged), byte(2 * votes[f.PLAIN, k])
    out[f.OWN - 1] = byte(2 * votes[f.SHARP, k])


@kernel(reorder=True, inner=True)
def _write_common(
    depth: int, turn: int, remoteness: float, known: Block, votes: Block, context: Ints, out: Block
) -> None:
    for r in range(len(RADII)):
        out[SPATIAL + r] = byte(known[r] / (2 * RADII[r] + 1) ** 2)
    out[f.TURN_AT + turn] = f.ONE
    out[f.DEPTH_AT], out[f.DEPTH_AT + 1] = byte(math.log(depth) / 1.5), byte(1 / depth)
    out[f.DEPTH_AT + 2] = byte(remoteness)
    for j in range(len(context)):
        out[f.CONTEXT_AT + 2 * j] = byte(math.sqrt(votes[f.BROAD, context[j]]))
        out[f.CONTEXT_AT + 2 * j + 1] = byte(math.sqrt(votes[f.SHARP, context[j]]))
