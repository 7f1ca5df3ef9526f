"""Names for the kinds of array that pass between modules."""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]
Block: TypeAlias = NDArray[Any]
"""Cells of any dtype, in memory."""
Array: TypeAlias = Any
"""A NumPy array or a dask array."""


def is_lazy(array: Array) -> bool:
    """Whether `array` is a dask array, without importing dask."""
    return hasattr(array, "__dask_graph__") and array.__dask_graph__() is not None
