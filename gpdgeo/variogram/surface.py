"""What is paired on a raster: its values, their indicator or their residuals, a window at a time."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from gpdgeo.core.align import align
from gpdgeo.core.arrays import Array, Block, Floats
from gpdgeo.core.errors import InputError
from gpdgeo.core.grid import Grid
from gpdgeo.core.raster import Coding, Raster
from gpdgeo.core.tiles import reduce_tiles
from gpdgeo.core.tiling import Layer, Tile, Tiling
from gpdgeo.variogram.variables import check_options, check_terms, describe, indicator, powers


@dataclass(frozen=True, eq=False)
class Surface:
    """Turns the blocks of a window into values. The blocks are the variables, then the covariates."""

    grid: Grid
    coding: Coding
    variables: int
    threshold: float | None
    degree: int
    coefficients: Floats | None = None

    def read(self, window: Tile, blocks: Sequence[Block]) -> Floats:
        """The variables (k, rows, columns), with NaN wherever any input is missing."""
        values, terms = self.columns(window, blocks)
        if self.coefficients is not None:
            values = values - np.tensordot(self.coefficients.T, terms, 1)
        return values

    def columns(self, window: Tile, blocks: Sequence[Block]) -> tuple[Floats, list[Floats]]:
        threshold = self.threshold
        if (
            threshold is not None
            and blocks[0].dtype == np.float32
            and self.coding == Coding(self.coding.nodata)
        ):
            threshold = float(np.float32(threshold))  # A cell that shows 0.1 is at a threshold of 0.1.
        layers = np.array([indicator(self.coding.decode(blocks[0]), threshold), *blocks[1:]])
        layers[:, np.isnan(layers).any(axis=0)] = np.nan
        terms = list(layers[self.variables :])
        if self.degree or terms:
            y, x = (
                np.arange(s.start, s.stop) / n - 0.5
                for s, n in zip(window.slices, self.grid.shape, strict=True)
            )
            terms = [*powers(x[None], y[:, None], self.degree), *terms]
        return layers[: self.variables], terms


def read_surface(
    array: xr.DataArray,
    trend: int | None,
    covariates: Mapping[str, xr.DataArray] | None,
    threshold: float | None,
    other: xr.DataArray | None,
) -> tuple[Surface, list[Array], str, dict[str, Any]]:
    """Check the inputs and fit the mean. Returns the surface, its layers, its name and its settings."""
    raster, degree = Raster.from_array(array), check_options(trend, threshold, cross=other is not None)
    if not isinstance(covariates, Mapping | None):
        raise InputError("the covariates of a raster must be a mapping from name to raster.")
    extra = {} if other is None else {"other": other}
    extra |= {f"covariate {name!r}": layer for name, layer in (covariates or {}).items()}
    layers = [raster.data]
    layers += [
        align(Raster.from_array(a, name), raster.grid, raster.tiling, name=name) for name, a in extra.items()
    ]
    surface = Surface(raster.grid, raster.coding, 1 + (other is not None), threshold, degree)
    if degree or covariates:
        surface = dataclasses.replace(surface, coefficients=_fit_mean(surface, layers))
    name = "values" if array.name is None else str(array.name)
    second = None if other is None else str(other.name or "other")
    return surface, layers, *describe(name, second, threshold, degree, list(covariates or ()))


def _fit_mean(surface: Surface, layers: list[Array]) -> Floats:
    tiles = Tiling.regular(surface.grid.shape, 512).tiles()
    count, triangle = reduce_tiles(
        _triangle,
        tiles,
        [Layer(data) for data in layers],
        merge=_merge,
        shared=surface,
        label="Fitting the trend",
    )
    design, values = triangle[:, : -surface.variables], triangle[:, -surface.variables :]
    check_terms(design.shape[1], count, "cells")
    norms = np.linalg.norm(design, axis=0)
    norms[norms == 0] = 1
    return np.linalg.lstsq(design / norms, values, rcond=1e-12)[0] / norms[:, None]


def _triangle(tile: Tile, surface: Surface, *blocks: Block) -> tuple[int, Floats]:
    """The R of a QR factorization, which merges between tiles without squaring the condition number."""
    values, terms = surface.columns(tile, blocks)
    known = ~np.isnan(values[0])
    rows = np.column_stack([column[known] for column in (*terms, *values)])
    return len(rows), np.asarray(np.linalg.qr(rows, mode="r")) if len(rows) else rows


def _merge(one: tuple[int, Floats], other: tuple[int, Floats]) -> tuple[int, Floats]:
    rows = np.vstack([one[1], other[1]])
    return one[0] + other[0], np.asarray(np.linalg.qr(rows, mode="r")) if len(rows) else rows
