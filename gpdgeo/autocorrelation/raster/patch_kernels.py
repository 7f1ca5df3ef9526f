"""Sums over the links of a tile, one row and one offset at a time so that the inner loops vectorize.

`present` is 1 or 0. `gates[k]` is 0 where a cell lacks its link at offset k; a single row of ones
stands for all links. `shares` is the factor of each cell's outgoing weights.
"""

from __future__ import annotations

import numpy as np

from gpdgeo.core.arrays import Block, Floats, Ints
from gpdgeo.core.jit import kernel


@kernel
def row_totals(present: Block, offsets: Ints, weights: Floats, gates: Block, halo: int) -> Floats:
    """The sum of each cell's weights, for a block less one halo."""
    totals = np.zeros((present.shape[0] - 2 * halo, present.shape[1] - 2 * halo))
    for row in range(totals.shape[0]):
        total = totals[row]
        for k in range(len(offsets)):
            weight, there = weights[row, k], present[row + halo + offsets[k, 0], halo + offsets[k, 1] :]
            gate = gates[min(k, gates.shape[0] - 1), min(row, gates.shape[1] - 1)]
            for i in range(total.size):
                total[i] += weight * np.int32(there[i] & gate[i])
    return totals


@kernel(inner=True, inline=True)
def _pair_weights(out: Floats, links: tuple[Block, ...], halo: int, row: int, k: int) -> None:
    """w_ij + w_ji between each cell of a row and the cell at offset k from it."""
    present, shares, offsets, outward, inward, gates = links
    y, x = row + offsets[k, 0], halo + offsets[k, 1]
    here, there, mine, theirs = present[row, halo:], present[y, x:], shares[row, halo:], shares[y, x:]
    gate = gates[min(k, gates.shape[0] - 1), min(row, gates.shape[1] - 1), halo:]
    forth, back = outward[row, k], inward[row, k]
    for i in range(out.size):
        out[i] = (forth * mine[i] + back * theirs[i]) * np.int32(here[i] & there[i] & gate[i])


@kernel(reorder=True)
def weight_sums(links: tuple[Block, ...], halo: int) -> Floats:
    """The tile's part of S0, S1, S2 and the number of linked pairs."""
    rows, columns = links[0].shape
    pairs, margins = np.empty(columns - 2 * halo), np.empty(columns - 2 * halo)
    s0 = s1 = s2 = count = 0.0
    for row in range(halo, rows - halo):
        margins[:] = 0
        for k in range(len(links[2])):
            _pair_weights(pairs, links, halo, row, k)
            for i in range(pairs.size):
                margins[i] += pairs[i]
                s1 += pairs[i] * pairs[i]
                count += 1.0 if pairs[i] > 0 else 0.0
        for i in range(pairs.size):
            s0 += margins[i]
            s2 += margins[i] * margins[i]
    return np.array([s0 / 2, s1 / 2, s2, count / 2])


@kernel(reorder=True)
def sum_terms(links: tuple[Block, ...], halo: int, half: Ints, scores: Floats, products: bool) -> float:
    """The weighted sum of products or of squared differences. `half` has one of each two opposite offsets."""
    offsets, pairs, total = links[2], np.empty(scores.shape[1] - 2 * halo), 0.0
    for row in range(halo, scores.shape[0] - halo):
        for k in half:
            _pair_weights(pairs, links, halo, row, k)
            mine, theirs = scores[row, halo:], scores[row + offsets[k, 0], halo + offsets[k, 1] :]
            if products:
                for i in range(pairs.size):
                    total += pairs[i] * mine[i] * theirs[i]
            else:
                for i in range(pairs.size):
                    total += pairs[i] * (mine[i] - theirs[i]) ** 2
    return total


@kernel
def tally_joins(links: tuple[Block, ...], halo: int, half: Ints, classes: Ints, count: int) -> Floats:
    """The weight of the links between each two classes, each link on one side of the diagonal."""
    offsets, pairs, tally = links[2], np.empty(classes.shape[1] - 2 * halo), np.zeros((count, count))
    for row in range(halo, classes.shape[0] - halo):
        for k in half:
            _pair_weights(pairs, links, halo, row, k)
            mine, theirs = classes[row, halo:], classes[row + offsets[k, 0], halo + offsets[k, 1] :]
            for i in range(pairs.size):
                tally[mine[i], theirs[i]] += pairs[i]
    return tally
