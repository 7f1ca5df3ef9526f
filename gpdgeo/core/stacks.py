"""Running a raster method on each slice of a stack, and joining the results."""

from __future__ import annotations

import functools
import inspect
import json
import weakref
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, ParamSpec, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from gpdgeo.core.arrays import Array, is_lazy
from gpdgeo.core.errors import InputError, listed
from gpdgeo.core.raster import spatial_dims

P = ParamSpec("P")
R = TypeVar("R")

PER_SLICE = ("gaps", "other", "covariates")
"""The arguments that may be stacks too."""
_NOTE = """

    A stack with a time or band dimension is taken slice by slice. Maps come back as a stack, and any
    other result as a pandas Series with one for each slice."""

_readers: dict[tuple[int, str], Callable[[int], Array]] = {}


def register_slices(array: Array, read: Callable[[int], Array]) -> None:
    """Say that `read(i)` equals ``array[i]``, without the tasks of all the other slices."""
    key = (id(array), array.name)
    _readers[key] = read
    weakref.finalize(array, _readers.pop, key, None)


def by_slice(function: Callable[P, R]) -> Callable[P, R]:
    """Let a method, whose first argument is one raster, take a stack as well."""
    subject = next(iter(inspect.signature(function).parameters))

    @functools.wraps(function)
    def method(*args: Any, **keywords: Any) -> Any:
        stack = Stack.of(args[0] if args else keywords.get(subject))
        if stack is None:
            return function(*args, **keywords)
        keywords.pop(subject, None)
        results = []
        for i in range(len(stack)):
            own = {name: stack.matching(name, keywords[name], i) for name in PER_SLICE if name in keywords}
            with stack.naming(i):
                results.append(method(stack[i], *args[1:], **keywords | own))
        return stack.join(results)

    if function.__doc__:
        summary, _, rest = function.__doc__.partition("\n\n")
        # From Python 3.13 on, docstrings come without their indent.
        note = _NOTE if rest.startswith(" ") else _NOTE.replace("\n    ", "\n")
        method.__doc__ = f"{summary}{note}\n\n{rest}"
    return method


class Stack:
    """A raster seen as slices along its first dimension beside y and x."""

    def __init__(self, array: xr.DataArray, dim: Hashable) -> None:
        self.array, self.dim, self.labels = array, dim, array.get_index(dim)

    @classmethod
    def of(cls, array: Any) -> Stack | None:
        """None for a single layer, and for anything that is not a raster."""
        if not isinstance(array, xr.DataArray) or array.ndim < 3:
            return None
        plane = spatial_dims(array)
        return next((cls(array, dim) for dim, n in array.sizes.items() if dim not in plane and n > 1), None)

    def __len__(self) -> int:
        return len(self.labels)

    def __getitem__(self, i: int) -> xr.DataArray:
        piece, data = self.array.isel({self.dim: i}, drop=True), self.array.data
        if is_lazy(data) and (read := _readers.get((id(data), data.name))) and self.array.dims[0] == self.dim:
            piece = piece.copy(deep=False, data=read(i))
        if self._descriptions:
            piece.attrs = {key: value for key, value in piece.attrs.items() if key != "long_name"}
        return piece

    @property
    def _descriptions(self) -> Sequence[str]:
        names = self.array.attrs.get("long_name")
        return names if self.dim == "band" and isinstance(names, tuple | list) else ()

    def label(self, i: int) -> str:
        """A slice's date or number, as text."""
        return str(self.labels[i]).removesuffix(" 00:00:00")

    @contextmanager
    def naming(self, i: int) -> Iterator[None]:
        """Add the slice to an error that arises in it."""
        try:
            yield
        except InputError as error:
            raise InputError(f"at {self.dim} {self.label(i)}: {error}") from error

    def matching(self, name: str, value: Any, i: int) -> Any:
        """What goes with slice `i`, from an argument that is a stack too or holds some."""
        if isinstance(value, xr.Dataset):
            return self._pick(name, value, self.dim, i) if self._shares(value) else value
        if isinstance(value, Mapping):
            return {key: self.matching(name, part, i) for key, part in value.items()}
        if isinstance(value, list | tuple) and name == "covariates":
            return [self.matching(name, part, i) for part in value]
        if not isinstance(value, xr.DataArray):
            if getattr(value, "ndim", 0) < 3:
                return value
            if value.shape != self.array.shape:
                raise InputError(
                    f"{name} has the shape {value.shape} and the stack {self.array.shape}. "
                    "Give an array of the stack's shape, or of one slice's."
                )
            return value[(slice(None),) * self.array.dims.index(self.dim) + (i,)]
        if self._shares(value):
            return self._pick(name, value, self.dim, i)
        # The bands of a covariate are features of one image, and not steps.
        other = None if name == "covariates" else Stack.of(value)
        if other is None or (other.dim != self.dim and other.dim in self.array.dims):
            return value
        return self._pick(name, value, other.dim, i)

    def _shares(self, value: xr.DataArray | xr.Dataset) -> bool:
        return self.dim != "band" and value.sizes.get(self.dim, 0) > 1

    def _pick(self, name: str, value: xr.DataArray | xr.Dataset, dim: Hashable, i: int) -> Any:
        """By label if both have labels of one kind, else by position."""
        labels = value.get_index(dim)
        labeled = dim == self.dim and dim in value.coords and dim in self.array.coords
        if labeled and not labels.equals(self.labels):
            found = labels.get_indexer(self.labels) if labels.is_unique else np.full(len(self), -1)
            if (found < 0).any():
                absent = listed(map(self.label, np.flatnonzero(found < 0).tolist()))
                raise InputError(
                    f"{name} has no single slice for {dim} {absent}. "
                    "Give one for each slice of the stack, or one layer for all."
                )
            i = int(found[i])
        elif len(labels) != len(self):
            raise InputError(
                f"{name} has {len(labels)} layers along {dim!r}, and the stack {len(self)} along "
                f"{self.dim!r}. Give one for each slice of the stack, or one layer for all."
            )
        return Stack(value, dim)[i] if isinstance(value, xr.DataArray) else value.isel({dim: i}, drop=True)

    def join(self, results: Sequence[Any]) -> Any:
        """Maps as a stack; anything else as a Series by slice."""
        first = results[0]
        if isinstance(first, xr.DataArray):
            return self._join_maps(results)
        if isinstance(first, xr.Dataset):
            maps = {name: self._join_maps([result[name] for result in results]) for name in first.data_vars}
            return xr.Dataset(maps, attrs=_joined_attrs([result.attrs for result in results]))
        if isinstance(first, pd.Series):
            return pd.concat(results, keys=self.labels, names=[self.dim])
        held = np.empty(len(results), object)
        for i, result in enumerate(results):
            held[i] = result
        return pd.Series(held, self.labels.rename(self.dim))

    def _join_maps(self, maps: Sequence[xr.DataArray]) -> xr.DataArray:
        if "class" in maps[0].dims:
            maps = _with_all_classes(maps)
        first = maps[0]
        along = {key: c.variable for key, c in self.array.coords.items() if c.dims == (self.dim,)}
        attrs = _joined_attrs([one.attrs for one in maps])
        if self._descriptions:
            attrs["long_name"] = self._descriptions
        data = np.stack([one.data for one in maps])
        joined = xr.DataArray(data, {**first.coords, **along}, (self.dim, *first.dims), attrs=attrs)
        joined.name, joined.encoding = first.name, dict(first.encoding)
        return joined


def _with_all_classes(maps: Sequence[xr.DataArray]) -> list[xr.DataArray]:
    """A class that a slice lacks has no probability there."""
    codes = functools.reduce(np.union1d, (one["class"].values for one in maps))
    widened = []
    for one in maps:
        if not np.array_equal(one["class"], codes):
            mapped = one.isel({"class": 0}, drop=True).notnull()
            one = one.reindex({"class": codes}, fill_value=0).where(mapped).assign_attrs(one.attrs)
        widened.append(one)
    return widened


def _joined_attrs(records: Sequence[Mapping[Any, Any]]) -> dict[Any, Any]:
    """What differs between the slices, such as a fitted model, becomes a JSON list with an entry for each."""
    joined = {}
    for key in dict.fromkeys(key for record in records for key in record):
        values = [record.get(key) for record in records]
        if len(set(map(str, values))) == 1:
            joined[key] = values[0]
        elif key in ("palette", "class_names"):
            entries = [json.loads(text) for text in reversed(values) if text]
            joined[key] = json.dumps({code: entry for one in entries for code, entry in one.items()})
        else:
            joined[key] = json.dumps(values, ensure_ascii=False, default=lambda value: value.tolist())
    return joined
