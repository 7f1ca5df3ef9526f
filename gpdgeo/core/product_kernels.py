"""A matrix product for kernels, in which no entry depends on the shape or on the other rows.

BLAS rounds by the shape of the whole product, so tiles would not agree. And numba's own loops keep their
sums in memory, at a fraction of the speed, so the innermost block is spelled out as vector instructions.
"""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from gpdgeo.core.arrays import Block
from gpdgeo.core.jit import kernel

ROWS, BYTES = 8, 128
"""The product is fastest on whole blocks of this many rows, and of this many bytes in a row."""


def _block_product(rows: int) -> Any:
    """``out[i:, j:] += factor * (left[i:] @ right[:, j:])`` for one block, summed in registers."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        out, left, right = (
            context.make_array(kind)(context, builder, value)
            for kind, value in zip(signature.args[:3], values, strict=False)
        )
        (i, j, factor), bits = values[3:], signature.args[0].dtype.bitwidth
        lanes = 8 * BYTES // bits
        vector = ir.VectorType(factor.type, lanes)
        fused = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(vector, [vector] * 3), f"llvm.fmuladd.v{lanes}f{bits}"
        )

        def address(array: Any, row: Any, column: Any, kind: Any = vector) -> Any:
            down, across = cgutils.unpack_tuple(builder, array.strides)
            offset = builder.add(builder.mul(row, down), builder.mul(column, across))
            start = builder.bitcast(array.data, ir.IntType(8).as_pointer())
            return builder.bitcast(builder.gep(start, [offset]), kind.as_pointer())

        def repeated(number: Any) -> Any:
            first = builder.insert_element(vector(None), number, ir.IntType(32)(0))
            return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), lanes)(None))

        # Without AVX-512, the registers hold the sums of only two rows.
        at_once = rows if "+avx512f" in context.codegen().magic_tuple()[2] else min(rows, 2)
        for first in range(0, rows, at_once):
            places = [builder.add(i, i.type(first + row)) for row in range(at_once)]
            sums = [cgutils.alloca_once_value(builder, vector(None)) for _ in places]
            with cgutils.for_range(builder, builder.extract_value(right.shape, 0)) as loop:
                terms = builder.load(address(right, loop.index, j), align=1)
                for row, total in zip(places, sums, strict=True):
                    weight = repeated(builder.load(address(left, row, loop.index, factor.type)))
                    builder.store(builder.call(fused, [weight, terms, builder.load(total)]), total)
            for row, total in zip(places, sums, strict=True):
                place = address(out, row, j)
                parts = [repeated(factor), builder.load(total), builder.load(place, align=1)]
                builder.store(builder.call(fused, parts), place, align=1)

    def declare(typing: Any, out: Any, left: Any, right: Any, i: Any, j: Any, factor: Any) -> Any:
        if not out.dtype == left.dtype == right.dtype:
            return None
        return types.void(out, left, right, types.intp, types.intp, out.dtype), generate

    return intrinsic(declare)


_add_block, _add_row = _block_product(ROWS), _block_product(1)


@kernel(inner=True)
def add_product(out: Block, left: Block, right: Block, factor: float) -> None:
    """``out += factor * (left @ right)``, in one float type. Each row of `out` and `right` is contiguous."""
    (height, width), lanes = out.shape, BYTES // out.itemsize
    for j in range(0, width - lanes + 1, lanes):
        for i in range(0, height - ROWS + 1, ROWS):
            _add_block(out, left, right, i, j, factor)
        for i in range(height - height % ROWS, height):
            _add_row(out, left, right, i, j, factor)
    for i in range(height if width % lanes else 0):
        for k in range(len(right)):
            for j in range(width - width % lanes, width):
                out[i, j] += factor * left[i, k] * right[k, j]
