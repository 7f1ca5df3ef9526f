"""A checked stack of realizations, and what is measured on it."""

from __future__ import annotations

import numbers
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias, get_args

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from gpdgeo.core.arrays import Array, Block, Floats
from gpdgeo.core.errors import InputError, check_choice, did_you_mean, listed, warn
from gpdgeo.core.legend import Legend
from gpdgeo.core.raster import Coding, Raster, spatial_dims

Kind: TypeAlias = Literal["auto", "values", "classes"]
Classes: TypeAlias = float | str | Sequence[float | str]

BYTES_AT_ONCE = 2**27


@dataclass(frozen=True, eq=False)
class Ensemble:
    """Realizations as (realization, y, x), north up."""

    raster: Raster
    legend: Legend

    @classmethod
    def from_array(cls, array: xr.DataArray, *, single: bool = False) -> Ensemble:
        """Check a stack, whatever its first dimension is called. With `single`, one map will do."""
        if isinstance(array, xr.DataArray):
            _check_layers(array)
        raster = Raster.from_array(array, "the ensemble", bands=True)
        if len(raster.data) < 2 and not single:
            raise InputError(
                "the raster has one layer, and an ensemble needs at least two realizations. Simulate more, "
                "or from the result of fill_classes take the variable 'realizations'."
            )
        return cls(raster, Legend.of(array))

    def __len__(self) -> int:
        return len(self.raster.data)

    def holds_classes(self, kind: Kind, *, as_values: bool, as_classes: bool) -> bool:
        """Whether the cells are class codes. The flags say which of the two the caller's options imply."""
        source, coding = self.raster.source, self.raster.coding
        stored = np.dtype(source.encoding.get("rasterio_dtype", source.encoding.get("dtype", source.dtype)))
        packing = (source.encoding.get("scale_factor", 1), source.encoding.get("add_offset", 0))
        whole = stored.kind in "biu" and packing == (coding.scale, coding.offset) == (1, 0)
        filled = {"gap_cells", "realizations"} <= set(source.attrs)
        return resolve_kind(kind, as_values, as_classes, certain=bool(self.legend) or filled, likely=whole)

    def batches(self, cells: int) -> Iterator[Array]:
        """Runs of realizations that fit in memory, `cells` of each. A split chunk would be made twice."""
        data = self.raster.data
        sizes = data.chunks[0] if self.raster.lazy else (1,) * len(data)
        if self.raster.lazy:
            cells = max(cells, data.chunksize[1] * data.chunksize[2])
        most, start, stop = BYTES_AT_ONCE // (cells * data.dtype.itemsize), 0, 0
        for size in sizes:
            if stop > start and stop + size - start > most:
                yield data[start:stop]
                start = stop
            stop += size
        yield data[start:stop]

    def codes(self, classes: Classes) -> Floats:
        """The codes of classes that are given by code or by name."""
        by_name = {name: code for code, name in self.legend.names.items()}
        found = []
        for one in as_list(classes):
            try:
                found.append(float(by_name.get(one, one)))
            except (TypeError, ValueError):
                found.append(np.nan)
            if not np.isfinite(found[-1]):
                hint = f"Classes: {listed(by_name)}." if by_name else "The classes have no names: give codes."
                raise InputError(f"{one!r} is not a class.{did_you_mean(one, by_name)} {hint}")
        return np.unique(found)

    def rounded(self, thresholds: Floats) -> Floats:
        """Thresholds at the precision of the cells, so that a stored 0.1 does not exceed 0.1."""
        dtype, coding = self.raster.data.dtype, self.raster.coding
        if dtype.kind != "f" or (coding.scale, coding.offset) != (1, 0):
            return thresholds
        with np.errstate(over="ignore"):
            return thresholds.astype(dtype).astype(np.float64)


@dataclass(frozen=True, eq=False)
class Measure:
    """The cells' values, or the indicator of lying above a threshold or in some classes."""

    coding: Coding
    threshold: float | None = None
    codes: Floats | None = None
    text: str = ""
    """The indicator in words, such as "above 500"."""

    @classmethod
    def of(cls, ensemble: Ensemble, kind: Kind, threshold: float | None, classes: Classes | None) -> Measure:
        coding = ensemble.raster.coding
        if not ensemble.holds_classes(kind, as_values=threshold is not None, as_classes=classes is not None):
            if threshold is None:
                return cls(coding)
            if not isinstance(threshold, numbers.Real) or not np.isfinite(float(threshold)):
                raise InputError(f"threshold must be one finite number, not {threshold!r}.")
            limit = ensemble.rounded(np.array([float(threshold)])).item()
            return cls(coding, limit, text=f"above {number_text(threshold)}")
        if classes is None:
            names = f" ({listed(ensemble.legend.names.values())})" if ensemble.legend.names else ""
            raise InputError(
                f"the raster holds class codes{names}, and their mean has no meaning. Say which to measure "
                "with classes=, or pass kind='values' if they are quantities."
            )
        codes = ensemble.codes(classes)
        labels = [number_text(code) if code % 1 else ensemble.legend.name(int(code)) for code in codes]
        return cls(coding, codes=codes, text=f"in class {' or '.join(labels)}")

    def __call__(self, block: Block) -> Floats:
        """NaN where a cell is missing."""
        values = self.coding.decode(block)
        if self.codes is not None:
            return np.where(np.isnan(values), np.nan, np.isin(values, self.codes))
        if self.threshold is not None:
            return np.where(np.isnan(values), np.nan, values > self.threshold)
        return values


def resolve_kind(kind: Kind, as_values: bool, as_classes: bool, *, certain: bool, likely: bool) -> bool:
    """Whether an ensemble is one of classes, from `kind`, the options given and what the data say."""
    check_choice("kind", kind, get_args(Kind))
    if as_classes and (as_values or kind == "values"):
        raise InputError("classes= is for class maps, and the other options for quantities. Leave one out.")
    if as_values and (kind == "classes" or (kind == "auto" and certain)):
        raise InputError(
            "the realizations hold classes, which have no thresholds or quantiles. Leave those out, "
            "or pass kind='values' if the codes are quantities."
        )
    return kind == "classes" or (kind == "auto" and not as_values and (as_classes or certain or likely))


def as_list(classes: Classes) -> list[Any]:
    given = np.ravel(np.array(classes, object)).tolist()
    if not given:
        raise InputError("classes= is empty. Give at least one code or name, or leave it out.")
    return given


def check_numbers(name: str, given: ArrayLike) -> Floats:
    """One number or several, sorted and distinct."""
    try:
        values = np.unique(np.asarray(given, np.float64))
    except (TypeError, ValueError):
        values = np.array([np.nan])
    if not np.isfinite(values).all():
        raise InputError(f"{name} must be finite numbers, not {given!r}.")
    return values


def check_levels(quantiles: ArrayLike) -> Floats:
    levels = check_numbers("quantiles", quantiles)
    if ((levels < 0) | (levels > 1)).any():
        raise InputError(f"quantiles must lie from 0 to 1, as 0.9 does, not {quantiles!r}.")
    return levels


def number_text(number: Any) -> str:
    return repr(float(number)).removesuffix(".0")


def _check_layers(array: xr.DataArray) -> None:
    plane = spatial_dims(array, "the ensemble")
    stacked = [dim for dim, size in array.sizes.items() if dim not in plane and size > 1]
    extra = [dim for dim in stacked if dim != "realization"]
    if extra and ("realization" in array.dims or len(extra) > 1):
        raise InputError(
            f"the ensemble has {array.sizes[extra[0]]} layers along {extra[0]!r} beside its realizations. "
            f"Pick one, with .isel({extra[0]}=0)."
        )
    names = array.attrs.get("long_name")
    if extra == ["band"] and isinstance(names, tuple | list) and len(names) == array.sizes["band"]:
        stems = {re.sub(r"\d+", "", name or "").strip() for name in names}
        if array.attrs.get("method") == "summarize" and stems != {"realization"}:
            raise InputError(
                f"the bands {listed(names, 5)} are a summary, not realizations. "
                "Give the file that the simulation wrote."
            )
        if len(stems) > 1 or stems == {"class"}:
            warn(f"the bands {listed(names, 5)} are taken for realizations of one variable. Check the file.")
    elif extra and extra[0] in ("time", "class"):
        warn(f"the layers along {extra[0]!r} are taken for realizations. If they are, rename the dimension.")
