"""Eight floats as one value, for kernels whose loops are too short for the compiler to vectorize.

LLVM turns each operation into the widest instructions that the machine has. No lane ever affects
another. These functions exist only inside kernels, and check no bounds.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from gpdgeo.core.arrays import Floats
from gpdgeo.core.jit import kernel

LANES = 8

_FLOATS, _BITS = ir.VectorType(ir.DoubleType(), LANES), ir.VectorType(ir.IntType(64), LANES)
_INDEX = ir.IntType(32)


class _LanesType(types.Type):
    """Supports + − × / with its like and with numbers."""


_LANES = _LanesType("lanes")


class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _FLOATS)


register_model(_LanesType)(_LanesModel)
_intrinsic: Callable[[Any], Any] = intrinsic


@kernel(inner=True, inline=True)
def whole(count: int) -> int:
    """Round up to whole lanes. Importing this also ties a module's cached kernels to this file."""
    return (count + LANES - 1) & -LANES


@kernel
def aligned(rows: int, columns: int) -> Floats:
    """An empty matrix whose rows are whole lanes, each of them in one cache line."""
    size = rows * whole(columns)
    memory = np.empty(size + LANES)
    skip = -(np.int64(memory.ctypes.data) // 8) % LANES
    return memory[skip : skip + size].reshape(rows, whole(columns))


def _shuffle(builder: Any, a: Any, b: Any, picks: Any) -> Any:
    return builder.shuffle_vector(a, b, ir.Constant(ir.VectorType(_INDEX, LANES), list(picks)))


def _spread(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _LANES:
        return value
    number = context.cast(builder, value, kind, types.float64)
    one = builder.insert_element(ir.Constant(_FLOATS, None), number, _INDEX(0))
    return _shuffle(builder, one, one, [0] * LANES)


def _on_lanes(emit: Callable[..., Any], *kinds: Any, result: Any = _LANES) -> Any:
    """The signature and code of an operation, any of whose arguments may be a plain number."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(_spread(context, builder, *pair) for pair in pairs))

    return result(*kinds), generate


def _address(context: Any, builder: Any, kind: Any, array: Any, row: Any, column: Any) -> Any:
    matrix = context.make_array(kind)(context, builder, array)
    start = cgutils.get_item_pointer(context, builder, kind, matrix, [row, column])
    return builder.bitcast(start, _FLOATS.as_pointer())


def _is_matrix(kind: Any) -> bool:
    return isinstance(kind, types.Array) and (kind.dtype, kind.ndim, kind.layout) == (types.float64, 2, "C")


@_intrinsic
def load(_: Any, matrix: Any, row: Any, column: Any) -> Any:
    """``matrix[row, column : column + 8]``"""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, matrix, *values), align=8)

    return (_LANES(matrix, types.intp, types.intp), generate) if _is_matrix(matrix) else None


@_intrinsic
def store(_: Any, matrix: Any, row: Any, column: Any, value: Any) -> Any:
    """``matrix[row, column : column + 8] = value``"""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, matrix, *values[:3])
        builder.store(_spread(context, builder, values[3], value), address, align=8)

    return (types.void(matrix, types.intp, types.intp, value), generate) if _is_matrix(matrix) else None


@_intrinsic
def spread(_: Any, number: Any) -> Any:
    """A number in every lane."""
    return _on_lanes(lambda builder, value: value, number)


@_intrinsic
def sqrt(_: Any, value: Any) -> Any:
    def emit(builder: Any, x: Any) -> Any:
        kind = ir.FunctionType(_FLOATS, [_FLOATS])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, "llvm.sqrt.v8f64"), [x])

    return _on_lanes(emit, value)


@_intrinsic
def if_less(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """``np.where(a < b, then, otherwise)``"""

    def emit(builder: Any, x: Any, y: Any, yes: Any, no: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", x, y), yes, no)

    return _on_lanes(emit, a, b, then, otherwise)


@_intrinsic
def any_less(_: Any, a: Any, b: Any) -> Any:
    """``np.any(a < b)``"""

    def emit(builder: Any, x: Any, y: Any) -> Any:
        flags = builder.bitcast(builder.fcmp_ordered("<", x, y), ir.IntType(LANES))
        return builder.icmp_unsigned("!=", flags, flags.type(0))

    return _on_lanes(emit, a, b, result=types.boolean)


@_intrinsic
def look_up(_: Any, table: Any, keys: Any, shift: Any, first: Any) -> Any:
    """For each key, row ``(its bits >> shift) - first`` of a table with eight columns.

    Returns those columns, and then the key's remaining bits as the mantissa of a float from 1 up.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        array, floats, places, offset = values
        bits, rows = builder.bitcast(floats, _BITS), []
        for lane in range(LANES):
            row = builder.sub(builder.lshr(builder.extract_element(bits, _INDEX(lane)), places), offset)
            rows.append(builder.load(_address(context, builder, table, array, row, row.type(0)), align=8))
        for _ in range(3):  # Parting the even places from the odd ones three times is a transposition.
            pairs = list(zip(rows[::2], rows[1::2], strict=True))
            rows = [_shuffle(builder, *pair, range(odd, 2 * LANES, 2)) for odd in (0, 1) for pair in pairs]
        mask = builder.sub(builder.shl(places.type(1), places), places.type(1))
        masks = builder.insert_element(ir.Constant(_BITS, None), mask, _INDEX(0))
        rest = builder.and_(bits, _shuffle(builder, masks, masks, [0] * LANES))
        rest = builder.bitcast(builder.or_(rest, ir.Constant(_BITS, [1023 << 52] * LANES)), _FLOATS)
        return context.make_tuple(builder, signature.return_type, [*rows, rest])

    result = types.UniTuple(_LANES, LANES + 1)
    return (result(table, _LANES, types.int64, types.int64), generate) if _is_matrix(table) else None


def _define(symbol: Any, instruction: str) -> None:
    """Give lanes an operator."""

    def result(context: Any) -> Any:
        def typer(a: Any, b: Any) -> Any:
            known = all(kind == _LANES or isinstance(kind, types.Float | types.Integer) for kind in (a, b))
            return _LANES if known and _LANES in (a, b) else None

        return typer

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        x, y = (_spread(context, builder, *pair) for pair in zip(values, signature.args, strict=True))
        return getattr(builder, instruction)(x, y, flags=["contract"])

    type_callable(symbol)(result)
    for kinds in ((_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType)):
        lower_builtin(symbol, *kinds)(generate)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define(getattr(operator, _name), _instruction)
    _define(getattr(operator, f"i{_name}"), _instruction)
