"""The links of one tile's cells, held as a stencil and a mask rather than as a graph."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gpdgeo.autocorrelation.raster.patch_kernels import row_totals, sum_terms, tally_joins, weight_sums
from gpdgeo.autocorrelation.raster.stencil import Stencil, inner
from gpdgeo.core.arrays import Block, Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Patch:
    """Its sums add up over tiles. The scores and classes that it is given cover the tile and one halo."""

    links: tuple[Block, ...]
    halo: int
    half: Ints

    @classmethod
    def build(
        cls,
        present: Bools,
        top: int,
        halo: int,
        stencil: Stencil,
        standardize: bool,
        gates: Bools | None = None,
    ) -> Patch:
        """`present` covers a tile from row `top` and two halos, since a neighbor's own row sum counts."""
        mask, near = present.view(np.uint8), np.ascontiguousarray(inner(present, halo)).view(np.uint8)
        outward, inward = stencil.both_ways()
        offsets = np.ascontiguousarray(outward.offsets, dtype=np.int64)
        forth, back = (
            np.ascontiguousarray(s.for_rows(top - halo, top - halo + len(near))) for s in (outward, inward)
        )
        open_ = np.ones((1, 1, near.shape[1]), np.uint8) if gates is None else gates.view(np.uint8)
        if standardize:
            shares = row_totals(mask, offsets, forth, open_, halo)
            np.divide(1, shares, out=shares, where=shares > 0)
        else:
            shares = np.ones(near.shape)
        half = np.flatnonzero(offsets @ (2 * halo + 1, 1) > 0)
        return cls((near, shares, offsets, forth, back, open_), halo, half)

    def sums(self) -> Floats:
        """S0, S1, S2 and the number of linked pairs."""
        return weight_sums(self.links, self.halo)

    def total(self, scores: Floats, term: str) -> float:
        """The weighted sum of an index's term. Absent cells need a finite score."""
        return sum_terms(self.links, self.halo, self.half, scores, term == "product")

    def tally(self, classes: Ints, count: int) -> Floats:
        """The joins between classes numbered from 0. Absent cells need such a number too."""
        return tally_joins(self.links, self.halo, self.half, classes, count)


def order_patches(
    present: Bools, top: int, stencil: Stencil, order: int, standardize: bool
) -> Iterator[Patch]:
    """The links between cells whose shortest path has 1, 2, ... `order` steps. Paths go around nodata.

    All cells search at once: a front says, for each offset, which cells have just arrived there.
    """
    before: dict[tuple[int, int], Bools] = {}
    front = {(0, 0): inner(present, order)}
    for _ in range(order):
        arrived: dict[tuple[int, int], Bools] = {}
        for (down, across), cells in front.items():
            for south, east in stencil.offsets.tolist():
                offset = down + south, across + east
                arrived[offset] = arrived[offset] | cells if offset in arrived else cells
        for offset, cells in arrived.items():
            arrived[offset] = cells & inner(present, order, *offset)
            # Links are mutual, so a step leads no further back than to the last front but one.
            for earlier in (front, before):
                if offset in earlier:
                    arrived[offset] &= ~earlier[offset]
        before, front = front, {offset: cells for offset, cells in arrived.items() if cells.any()}
        # `both_ways` sorts the offsets and pairs them, and the gates must be in that same order.
        offsets = sorted({*front, *((-down, -across) for down, across in front)})
        shut = np.zeros_like(inner(present, order))
        gates = np.array([front.get(offset, shut) for offset in offsets]) if offsets else None
        ring = Stencil(np.array(offsets, np.int64).reshape(-1, 2), np.ones((1, len(offsets))), stencil.name)
        yield Patch.build(present, top, order, ring, standardize, gates)
