"""The inner loop of a banded product, as vector instructions.

Numba does not vectorise a loop as short as one panel. LLVM splits these vectors to fit any processor.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from pricers.numerics.panels.meshes import ORDER

_ROW = ir.VectorType(ir.DoubleType(), ORDER)
_CHAINS = 4  # independent sums, to hide the latency of a multiply-add
_FUSED = ("contract",)


def _generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    def address(array: int, index: Any) -> Any:
        data = context.make_array(signature.args[array])(context, builder, arguments[array]).data
        return builder.gep(data, [index])

    def row_at(array: int, index: Any) -> Any:
        return builder.bitcast(address(array, index), _ROW.as_pointer())

    _, out_start, _, first_row, _, first_factor, rows = arguments
    integer = rows.type
    sums = [cgutils.alloca_once_value(builder, ir.Constant(_ROW, [0.0] * ORDER)) for _ in range(_CHAINS)]
    everywhere = ir.Constant(ir.VectorType(ir.IntType(32), ORDER), [0] * ORDER)
    with cgutils.for_range_slice(builder, integer(0), rows, integer(_CHAINS)) as (group, _):
        for chain, total in enumerate(sums):
            index = builder.add(group, integer(chain))
            row = builder.load(row_at(2, builder.mul(builder.add(first_row, index), integer(ORDER))), align=8)
            factor = builder.load(address(4, builder.add(first_factor, index)))
            spread = builder.insert_element(_ROW(ir.Undefined), factor, ir.IntType(32)(0))
            product = builder.fmul(row, builder.shuffle_vector(spread, spread, everywhere), flags=_FUSED)
            builder.store(builder.fadd(builder.load(total), product, flags=_FUSED), total)
    result = builder.load(sums[0])
    for total in sums[1:]:
        result = builder.fadd(result, builder.load(total))
    builder.store(result, row_at(0, out_start), align=8)
    return context.get_dummy_value()


def _combine_rows(
    _context: Any, out: Any, out_start: Any, matrix: Any, first_row: Any, factors: Any, first_factor: Any, rows: Any
) -> Any:
    """out[out_start:][:ORDER] = factors[first_factor:][:rows] @ matrix[first_row:][:rows], in a kernel.

    The arrays are contiguous float64, the matrix has ORDER columns, and `rows` is a multiple of four.
    """
    if any(array.layout != "C" or array.dtype != types.float64 for array in (out, matrix, factors)):
        return None
    return types.void(out, types.intp, matrix, types.intp, factors, types.intp, types.intp), _generate


combine_rows: Callable[..., None] = intrinsic(_combine_rows)
