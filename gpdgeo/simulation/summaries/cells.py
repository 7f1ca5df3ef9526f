"""An ensemble of rasters, summarized cell by cell."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from gpdgeo.categorical.cells import distinct
from gpdgeo.core.arrays import Block, Floats
from gpdgeo.core.errors import InputError, warn
from gpdgeo.core.provenance import provenance
from gpdgeo.core.raster import Coding, Raster
from gpdgeo.core.tiles import map_tiles, reduce_tiles
from gpdgeo.core.tiling import Layer, Output, Tile, Tiling
from gpdgeo.simulation.summaries.ensemble import Classes, Ensemble, Kind, check_levels, check_numbers
from gpdgeo.simulation.summaries.statistics import QUANTILES, ValueSummary, check_class_count, class_summary

_VALUES_AT_ONCE = 2**17
_LARGE_TILE = 2e9


def raster_summarize(
    ensemble: xr.DataArray,
    /,
    *,
    quantiles: ArrayLike | None = None,
    thresholds: ArrayLike = (),
    classes: Classes | None = None,
    kind: Kind = "auto",
) -> xr.Dataset:
    """Summarize the realizations of each cell: their spread, or how often each class occurs.

    Parameters
    ----------
    ensemble
        Realizations along the one dimension beside y and x, such as the bands of a file.
    quantiles
        Levels from 0 to 1, by default 0.05, 0.5 and 0.95. Ranks are interpolated as in NumPy and R.
    thresholds
        Values for which to give the share of realizations that lie strictly above.
    classes
        The classes whose frequencies to give, by code or name. By default those that the legend names;
        without names, the ensemble is read once in the call to find them.
    kind
        ``"values"`` or ``"classes"``. By default a raster with a legend holds classes, and so does one
        of integers, unless `quantiles` or `thresholds` are given.

    Returns
    -------
    xarray.Dataset
        For values: ``mean``, ``standard_deviation`` (with n − 1), ``quantile_Q`` and ``exceedance_T``.
        For classes: the likeliest as ``classes`` (a tie goes to the lowest code), its frequency as
        ``confidence``, Shannon's ``entropy`` in bits, and the frequencies as ``probability``
        (class, y, x). A cell that any realization lacks is missing. It is lazy if the ensemble is.

    Examples
    --------
    >>> import xarray as xr, gpdgeo
    >>> maps = xr.DataArray([[[1.0, 5]], [[2, 7]], [[6, 9]]], dims=("realization", "y", "x"))
    >>> summary = maps.geostat.summarize(quantiles=0.5, thresholds=4)
    >>> list(summary)
    ['mean', 'standard_deviation', 'quantile_0.5', 'exceedance_4']
    >>> summary["exceedance_4"].values.round(2)
    array([[0.33, 1.  ]])
    """
    stack, cuts = Ensemble.from_array(ensemble), check_numbers("thresholds", thresholds)
    levels = check_levels(QUANTILES if quantiles is None else quantiles)
    as_values = quantiles is not None or bool(len(cuts))
    tiling = _tiling(stack.raster)
    if stack.holds_classes(kind, as_values=as_values, as_classes=classes is not None):
        return _summarize_classes(stack, tiling, classes)
    raster, summary = stack.raster, ValueSummary(levels, cuts, stack.rounded(cuts))
    dtype = np.float32 if raster.data.dtype == np.float32 else np.float64
    made = map_tiles(
        _values_tile,
        tiling,
        [Layer(raster.data)],
        outputs=dict.fromkeys(summary.names, Output(dtype)),
        shared=(raster.coding, summary),
        label="Summarizing",
    )
    record = provenance("summarize", kind="values", realizations=len(stack), seed=ensemble.attrs.get("seed"))
    attrs = {"_FillValue": np.nan, **record}
    return xr.Dataset({name: raster.label(made[name], attrs=attrs) for name in made}, attrs=record)


@dataclass(frozen=True, eq=False)
class _Counting:
    coding: Coding
    codes: Floats
    complete: bool
    """Whether `codes` should hold every class."""
    blank: Block
    """What stands for a missing cell among the likeliest classes, in their dtype."""


def _summarize_classes(stack: Ensemble, tiling: Tiling, classes: Classes | None) -> xr.Dataset:
    raster, layers = stack.raster, [Layer(stack.raster.data)]
    coding, dtype = raster.coding, np.dtype(np.uint8 if raster.data.dtype == bool else raster.data.dtype)
    if (coding.scale, coding.offset) != (1, 0):
        raise InputError("the raster has a scale or an offset, so it holds quantities. Pass kind='values'.")
    if classes is not None:
        codes = stack.codes(classes)
    elif stack.legend.names:
        codes = np.array(sorted(set(stack.legend.names) - {coding.nodata}), np.float64)
    else:
        codes = reduce_tiles(
            _codes_tile, tiling.tiles(), layers, merge=np.union1d, shared=coding, label="Finding classes"
        )
        check_class_count(len(codes))
        if not len(codes):
            raise InputError("every cell of the ensemble is missing. Check its nodata value.")
    marked = coding.nodata is not None and (dtype.kind == "f" or np.isfinite(coding.nodata))
    blank = np.array(coding.nodata if marked else np.nan if dtype.kind == "f" else 0).astype(dtype)
    share = Output(np.float32)
    outputs = {"classes": Output(dtype), "confidence": share, "entropy": share}
    made = map_tiles(
        _classes_tile,
        tiling,
        layers,
        outputs=outputs | {"probability": Output(np.float32, (len(codes),))},
        shared=_Counting(coding, codes, classes is None, blank),
        label="Summarizing",
    )
    seed = raster.source.attrs.get("seed")
    record = provenance("summarize", kind="classes", realizations=len(stack), seed=seed)
    floats, fill = {"_FillValue": np.nan, **record}, {"_FillValue": blank[()]} if marked else {}
    leading = {"class": stack.legend.axis(codes if (codes % 1).any() else codes.astype(np.int64))}
    variables = {
        "classes": raster.label(made["classes"], attrs=fill | stack.legend.attrs() | record),
        "confidence": raster.label(made["confidence"], attrs=floats),
        "entropy": raster.label(made["entropy"], attrs=floats),
        "probability": raster.label(made["probability"], attrs=floats, leading=leading),
    }
    return xr.Dataset(variables, attrs=record)


def _tiling(raster: Raster) -> Tiling:
    if not raster.lazy:
        return Tiling.regular(raster.grid.shape, 256 if len(raster.data) <= 128 else 64)
    data = raster.data
    if (size := len(data) * data.chunksize[1] * data.chunksize[2] * data.dtype.itemsize) > _LARGE_TILE:
        warn(
            f"one chunk of all {len(data):,} realizations takes {size / 1e9:.1f} GB on each core. "
            "Open or simulate the ensemble with smaller chunks, such as chunks=256."
        )
    return raster.tiling


def _runs(block: Block) -> Iterator[tuple[slice, Block]]:
    """A few cells at a time, as (realization, cell), so that the work stays in the cache."""
    flat, step = block.reshape(len(block), -1), max(256, _VALUES_AT_ONCE // len(block))
    for start in range(0, flat.shape[1], step):
        yield slice(start, start + step), flat[:, start : start + step]


def _values_tile(tile: Tile, shared: tuple[Coding, ValueSummary], block: Block) -> dict[str, Block]:
    coding, summary = shared
    made = {name: np.empty(tile.shape) for name in summary.names}
    for run, cells in _runs(block):
        for name, values in summary(coding.decode(cells)).items():
            made[name].reshape(-1)[run] = values
    return made


def _codes_tile(tile: Tile, coding: Coding, block: Block) -> Floats:
    found = np.empty(0)
    for layer in block:
        values = distinct(layer)
        found = np.union1d(found, values[~coding.missing(values)])
        check_class_count(len(found))
    return found


def _classes_tile(tile: Tile, counting: _Counting, block: Block) -> dict[str, Block]:
    size, blank = block[0].size, counting.blank
    made = {name: np.full(size, np.nan, np.float32) for name in ("confidence", "entropy")}
    made["classes"] = np.full(size, blank)
    made["probability"] = np.full((len(counting.codes), size), np.nan, np.float32)
    for run, cells in _runs(block):
        known = ~counting.coding.missing(cells).any(axis=0)
        found, parts = class_summary(cells.compress(known, axis=1), counting.codes)
        if counting.complete and len(unnamed := np.setdiff1d(found, counting.codes)):
            raise InputError(
                f"the realizations hold the code {unnamed[0]:g}, which their legend does not name. "
                "List the classes whose frequencies you want, with classes=."
            )
        for name, part in parts.items():
            made[name][..., run][..., known] = part
    return {name: values.reshape(*values.shape[:-1], *tile.shape) for name, values in made.items()}
