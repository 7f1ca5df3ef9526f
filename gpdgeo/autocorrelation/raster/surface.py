"""A raster and its stencil, checked and ready for a test."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from gpdgeo.autocorrelation.raster.scatter import scatter_places, scatter_sums
from gpdgeo.autocorrelation.raster.spread import Spread
from gpdgeo.autocorrelation.raster.stencil import Stencil, StencilLike, inner
from gpdgeo.core.arrays import Block, Floats, Ints
from gpdgeo.core.errors import InputError, check_choice, counted, warn
from gpdgeo.core.legend import Legend
from gpdgeo.core.raster import Coding, Raster
from gpdgeo.core.tiles import reduce_tiles
from gpdgeo.core.tiling import Layer, Tile, Tiling

_FEWEST = 4  # The variances divide by n - 3.


@dataclass(frozen=True)
class Decoder:
    """Turns a tile's block into values. Unlike a `Surface` it holds no cells, so it can go to workers."""

    coding: Coding
    shape: tuple[int, int]

    def __call__(self, block: Block, tile: Tile) -> Floats:
        """A new array, NaN where a cell is missing or where the block's halo lies beyond the raster."""
        window = tile.grow((block.shape[0] - tile.shape[0]) // 2)
        values = self.coding.decode(block)
        rows, columns = window.overlap(Tile(0, self.shape[0], 0, self.shape[1])).within(window)
        values[: rows.start] = values[rows.stop :] = np.nan
        values[:, : columns.start] = values[:, columns.stop :] = np.nan
        return values


@dataclass(frozen=True, eq=False)
class Surface:
    """The cells that take part in a test. Making one reads the raster once."""

    name: str
    raster: Raster
    stencil: Stencil
    spread: Spread
    """Of the cells with a value, less the islands if they are dropped."""
    standardize: bool
    islands: str
    island_count: int
    scatter: tuple[Floats, ...] = ()
    """The `scatter_sums` of each tile, if they were asked for."""

    @classmethod
    def from_array(
        cls,
        array: xr.DataArray,
        weights: StencilLike = None,
        radius: float | None = None,
        *,
        standardize: bool = True,
        islands: str = "drop",
        classes: bool = False,
        scatter_seed: int | None = None,
    ) -> Surface:
        """Check the raster, take its moments, and warn of the cells that are left out."""
        check_choice("standardize", standardize, (True, False))
        check_choice("islands", islands, ("drop", "keep", "attach"))
        raster = Raster.from_array(array)
        stencil = Stencil.build(weights, raster.grid, radius)
        name = "the raster" if array.name is None else str(array.name)
        places = None if scatter_seed is None else scatter_places(raster.grid.shape, scatter_seed)
        shared = Decoder(raster.coding, raster.grid.shape), stencil, islands == "drop", places
        layers = [Layer(raster.data, stencil.halo)]
        found = reduce_tiles(_survey, _tiles(raster), layers, shared=shared, label="Reading cells")
        _check_islands(found, stencil, islands)
        _check_values(name, found.spread)
        if not classes:
            _warn_of_classes(name, array)
        if missing := raster.grid.size - found.present:
            warn(f"{counted(missing, 'cell')} of {name} with a missing value (nodata) left out.")
        if found.islands and islands == "drop":
            warn(
                f"{counted(found.islands, 'island')} (isolated, with no neighbor) among the cells left "
                'out of the test. Pass islands="keep" to include them.'
            )
        return cls(name, raster, stencil, found.spread, standardize, islands, found.islands, found.scatter)

    @property
    def decoder(self) -> Decoder:
        return Decoder(self.raster.coding, self.raster.grid.shape)

    @property
    def tiles(self) -> list[Tile]:
        """Tiles that depend on the shape alone, so that sums are the same to the last bit for any chunks."""
        return _tiles(self.raster)

    @property
    def settings(self) -> dict[str, Any]:
        """For the provenance."""
        return {
            "column": self.name,
            "weights": str(self.stencil),
            "standardize": self.standardize,
            "islands": self.islands,
            "island_count": self.island_count,
        }


@dataclass(frozen=True)
class _Survey:
    spread: Spread
    present: int
    islands: int
    dead_ends: int
    """Islands that are another cell's neighbor, as one-way kernels make them."""
    scatter: tuple[Floats, ...]

    def __add__(self, other: _Survey) -> _Survey:
        return _Survey(*(mine + vars(other)[name] for name, mine in vars(self).items()))


def _tiles(raster: Raster) -> list[Tile]:
    return Tiling.in_memory(raster.grid.shape).tiles()


def _survey(tile: Tile, shared: tuple[Decoder, Stencil, bool, Ints | None], block: Block) -> _Survey:
    decode, stencil, drop, places = shared
    values = decode(block, tile)
    around = ~np.isnan(values)
    present = inner(around, stencil.halo)
    alone = present & ~stencil.reaches(around, tile.top)
    islands = int(np.count_nonzero(alone))
    dead_ends = np.count_nonzero(alone & stencil.both_ways()[1].reaches(around, tile.top)) if islands else 0
    taken = present & ~alone if drop else present
    spread = Spread.of(inner(values, stencil.halo)[taken])
    scatter = () if places is None else (scatter_sums(places, tile, stencil, values, taken),)
    return _Survey(spread, int(np.count_nonzero(present)), islands, int(dead_ends), scatter)


def _check_islands(found: _Survey, stencil: Stencil, islands: str) -> None:
    if found.present and found.islands == found.present:
        raise InputError(
            f"no cell has a neighbor under {stencil} weights. Give a radius that spans the gaps."
        )
    if found.islands and islands == "attach":
        raise InputError(
            f'islands="attach" needs links that no stencil holds, for {counted(found.islands, "island")}. '
            'On a raster, pass "drop" or "keep", or a radius that spans the gaps.'
        )
    if found.dead_ends and islands == "drop":
        raise InputError(
            f"the kernel points one way and leaves {counted(found.dead_ends, 'cell')} without a neighbor; "
            'dropping those would strand the cells that point to them. Pass islands="keep".'
        )


def _warn_of_classes(name: str, array: xr.DataArray) -> None:
    names: dict[int, str] = {}
    # Other programs may use the legend's attributes for something else.
    with suppress(InputError):
        names = Legend.of(array).names
    # Two codes give the same test, whichever they are.
    if len(names) > 2:
        warn(
            f"{name} has named classes, such as {next(iter(names.values()))!r}, but their codes are taken "
            "for quantities. Unless the classes are ranked, use join counts."
        )


def _check_values(name: str, spread: Spread) -> None:
    if spread.n < _FEWEST:
        raise InputError(
            f"the test needs at least {_FEWEST} cells with a value and a neighbor, but {name} has "
            f"{counted(spread.n, 'such cell')}. Check its nodata value."
        )
    if spread.high - 4 * np.spacing(max(abs(spread.low), abs(spread.high))) <= spread.low:
        raise InputError(
            f"{name} is constant ({spread.low:g} in all {spread.n:,} cells of the test), "
            "so the statistic is undefined. Choose a band that varies."
        )
