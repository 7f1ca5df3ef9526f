"""A checked class map: all that a method may ask of the user's raster."""

from __future__ import annotations

from dataclasses import dataclass

import xarray as xr

from gpdgeo.categorical.cells import OUTSIDE, encode
from gpdgeo.categorical.covariates import Covariates, CovariatesLike
from gpdgeo.categorical.pyramid import Pyramid
from gpdgeo.categorical.survey import survey
from gpdgeo.core.arrays import Array, Block, Bools, Floats, Ints
from gpdgeo.core.errors import listed, warn
from gpdgeo.core.gaps import Gaps, gap_codes, gap_mask, warn_of_collar
from gpdgeo.core.legend import Legend
from gpdgeo.core.raster import Coding, Raster
from gpdgeo.core.tiles import map_tiles
from gpdgeo.core.tiling import Layer, Output, Tile


@dataclass(frozen=True, eq=False)
class ClassMap:
    """Classes are numbered from 0 in the order of their codes, and count only where they are known."""

    raster: Raster
    legend: Legend
    cells: Array
    """Class indices, `GAP` and `OUTSIDE`; lazy if the raster is."""
    codes: Block
    counts: Ints
    pyramid: Pyramid
    gap_counts: Ints
    """Gap cells in each of the pyramid's finest blocks."""
    covariates: Covariates | None = None

    @classmethod
    def from_array(
        cls, array: xr.DataArray, gaps: Gaps | None = None, covariates: CovariatesLike | None = None
    ) -> ClassMap:
        """Check a raster and its gaps. This reads every cell."""
        raster = Raster.from_array(array)
        legend, mask = Legend.of(array), gap_mask(raster, gaps)
        aligned = Covariates.onto(raster, covariates)
        found = survey(raster, mask, has_legend=bool(legend.attrs()), gap_codes=gap_codes(gaps))
        if absent := [code for code in found.absent if code not in (*legend.names, array.rio.nodata)]:
            warn(
                f"gaps lists {listed(absent)}, which no cell holds. Check the codes: any cloud or shadow "
                f"among the other classes ({listed(found.codes, limit=30)}) stays, and spreads into the gaps."
            )
        if gaps is None:
            warn_of_collar(mask, int(found.gap_counts.sum()), found.gaps_on_edge)
        cells = map_tiles(
            _encode_tile,
            raster.tiling,
            [Layer(raster.data), Layer(mask)],
            outputs={"cells": Output("int16")},
            shared=(found.codes, raster.coding),
            label="Indexing classes",
        )["cells"]
        return cls(raster, legend, cells, found.codes, found.counts, found.pyramid, found.gap_counts, aligned)

    @property
    def classes(self) -> int:
        return len(self.codes)

    @property
    def gaps(self) -> int:
        return int(self.gap_counts.sum())

    @property
    def proportions(self) -> Floats:
        return self.counts / self.counts.sum()

    @property
    def shape(self) -> tuple[int, int]:
        return self.raster.grid.shape

    @property
    def spacing(self) -> tuple[float, float]:
        """A cell's width and height as distances."""
        return self.pyramid.spacing

    @property
    def aspect(self) -> float:
        """A cell's height over its width, rounded so that noise in the coordinates cannot break a tie."""
        return float(f"{self.spacing[1] / self.spacing[0]:.6g}")

    def layer(self, halo: int = 0) -> Layer:
        """The cells as an input of the tile driver."""
        return Layer(self.cells, halo, OUTSIDE)

    def layers(self, halo: int) -> list[Layer]:
        """The cells, and then the covariates if there are any."""
        return [self.layer(halo), *([self.covariates.layer(halo)] if self.covariates else [])]


def _encode_tile(tile: Tile, shared: tuple[Block, Coding], block: Block, gaps: Bools) -> dict[str, Block]:
    codes, coding = shared
    return {"cells": encode(block, codes, coding.missing(block), gaps)}
