"""Digests for the names of tasks, which depend on values alone.

dask digests an unknown object by its pickle. That also records which parts are one and the same object,
the order of sets, padding bytes and whatever has been cached, so it differs from process to process.
"""

from __future__ import annotations

import dataclasses
import functools
import hashlib
import types
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import shapely
from dask.base import tokenize
from numpy.typing import DTypeLike
from pyproj import CRS

from gpdgeo.core.arrays import Array, is_lazy

_PLAIN = (type(None), bool, int, float, complex, str, range, slice, np.dtype)
_CODE = (type, types.FunctionType, types.BuiltinFunctionType, np.ufunc)
_OWN_TOKENS = ("pandas", "xarray", "dask", "numba")


def digest(*values: Any) -> str:
    """32 hexadecimal digits that are the same for equal values, in any process."""
    hasher = hashlib.sha256()
    for piece in _pieces(values, []):
        data = memoryview(piece.encode("utf-8", "surrogatepass") if isinstance(piece, str) else piece)
        hasher.update(data.nbytes.to_bytes(8, "little"))
        hasher.update(data)
    return hasher.hexdigest()[:32]


def lazy_zeros(chunks: tuple[tuple[int, ...], ...], dtype: DTypeLike) -> Array:
    """Zeros that have one name in any process. dask can name its own by a pickle, which stops a resume."""
    import dask.array as da

    name = f"zeros-{digest(chunks, np.dtype(dtype))}"
    return da.zeros(tuple(map(sum, chunks)), dtype=dtype, chunks=chunks, name=name)


def empty_mask(cells: Array) -> Array:
    """False for each of `cells`, which are not read. It is lazy if they are."""
    return lazy_zeros(cells.chunks, bool) if is_lazy(cells) else np.zeros_like(cells, dtype=bool)


def _pieces(value: Any, path: list[int]) -> Iterator[Any]:
    kind = type(value)
    yield kind.__qualname__
    if isinstance(value, _PLAIN):
        yield repr(value)
    elif isinstance(value, bytes | bytearray):
        yield value
    elif isinstance(value, shapely.Geometry):
        yield value.wkb
    elif isinstance(value, CRS):
        yield value.to_wkt()
    elif isinstance(value, _CODE) or kind.__module__.partition(".")[0] in _OWN_TOKENS:
        yield tokenize(value)
    elif (kind is np.ndarray and _is_plain(value)) or (isinstance(value, np.generic) and _is_plain(value)):
        yield f"{value.dtype.str}{value.shape}"
        yield np.ascontiguousarray(value).reshape(-1).view(np.uint8)
    elif id(value) in path:
        yield str(path.index(id(value)))
    else:
        parts = _parts(value)
        yield str(len(parts))
        path.append(id(value))
        for part in parts:
            yield from _pieces(part, path)
        path.pop()


def _is_plain(array: Any) -> bool:
    return array.dtype.kind in "biufcmMSU"


def _parts(value: Any) -> list[Any]:
    if hasattr(value, "__dask_tokenize__"):
        return [value.__dask_tokenize__()]
    if type(value) is np.ndarray or isinstance(value, np.void):
        array = np.asarray(value)
        fields = array.dtype.names
        return [array.shape, [(f, array[f]) for f in fields] if fields else array.ravel().tolist()]
    if isinstance(value, list | tuple):
        return list(value)
    if isinstance(value, set | frozenset):
        return sorted(map(digest, value))
    if isinstance(value, Mapping):
        return list(value.items())
    if dataclasses.is_dataclass(value):
        return [type(value).__module__, *(getattr(value, f.name, None) for f in dataclasses.fields(value))]
    try:
        recipe = value.__reduce_ex__(4)
    except TypeError:
        return [tokenize(value)]
    if isinstance(recipe, str):
        return [recipe]
    parts = [list(part) if isinstance(part, Iterator) else part for part in recipe]
    if len(parts) > 2 and isinstance(parts[2], dict):
        cached = functools.cached_property
        parts[2] = {
            k: v for k, v in parts[2].items() if not isinstance(getattr(type(value), str(k), 0), cached)
        }
    return parts
