"""Other rasters that help to fill a class map, brought onto its cells."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import xarray as xr

from gpdgeo.core.align import align
from gpdgeo.core.arrays import Array, is_lazy
from gpdgeo.core.errors import InputError
from gpdgeo.core.legend import Legend
from gpdgeo.core.raster import Raster
from gpdgeo.core.tiling import Layer, Tiling

CovariatesLike: TypeAlias = Mapping[str, xr.DataArray] | Sequence[xr.DataArray] | xr.DataArray | xr.Dataset

MAX_COVARIATES = 32


@dataclass(frozen=True, eq=False)
class Covariates:
    """One layer for each band of each covariate."""

    data: Array
    """(layer, y, x) as float32, with NaN where a covariate has no value."""
    names: tuple[str, ...]
    kinds: tuple[str, ...]
    """How each was stored: with a "legend", as "integer" or as "float"."""

    @classmethod
    def onto(cls, raster: Raster, covariates: CovariatesLike | None) -> Covariates | None:
        """Align the covariates: by the nearest cell where they may be classes, and otherwise bilinearly."""
        sources = {
            name: Raster.from_array(array, f"the covariate {name!r}", bands=True)
            for name, array in _by_name(covariates).items()
        }
        count = sum(len(source.data) for source in sources.values())
        if count > MAX_COVARIATES:
            raise InputError(
                f"the covariates have {count} bands in all, and the limit is {MAX_COVARIATES}. Pick fewer."
            )
        layers, names, kinds = [], [], []
        for name, source in sources.items():
            kind, bands = _kind(source), len(source.data)
            # Lazily, so that a covariate is never in memory as float64, whole.
            tiling = raster.tiling if raster.lazy else Tiling.regular(raster.grid.shape, lazy=True)
            smooth = kind == "float" and not _whole_numbers(source)
            layers.append(align(source, raster.grid, tiling, smooth=smooth, name=f"the covariate {name!r}"))
            names += [name] if bands == 1 else [f"{name} band {band + 1}" for band in range(bands)]
            kinds += [kind] * bands
        if not layers:
            return None
        data: Array = np.concatenate([layer.astype(np.float32) for layer in layers])
        return cls(data.compute() if is_lazy(data) and not raster.lazy else data, tuple(names), tuple(kinds))

    def layer(self, halo: int) -> Layer:
        return Layer(self.data, halo, np.nan)


def _by_name(covariates: CovariatesLike | None) -> dict[str, xr.DataArray]:
    if covariates is None:
        return {}
    if isinstance(covariates, Mapping):
        return {str(name): array for name, array in covariates.items()}
    arrays = list(covariates) if isinstance(covariates, list | tuple) else [covariates]
    given = [getattr(array, "name", None) for array in arrays]
    names = [
        str(name if name and given.count(name) == 1 else f"covariate {i + 1}") for i, name in enumerate(given)
    ]
    return dict(zip(names, arrays, strict=True))  # type: ignore[arg-type]


def _kind(source: Raster) -> str:
    if Legend.of(source.source):
        return "legend"
    return "integer" if source.data.dtype.kind in "biu" and source.coding.scale == 1 else "float"


def _whole_numbers(source: Raster) -> bool:
    """Whether a float raster may be a masked class map, which must not be interpolated."""
    rows, columns = source.grid.shape
    middle = source.data[
        :, max(rows // 2 - 512, 0) : rows // 2 + 512, max(columns // 2 - 512, 0) : columns // 2 + 512
    ]
    return not (source.coding.decode(np.asarray(middle)) % 1 > 0).any()
