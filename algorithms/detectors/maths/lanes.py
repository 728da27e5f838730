"""`Lanes`: one float32 for each band, computed on together by the processor's vector unit.

Bands are modelled independently but on the same dates, so a kernel writes each equation once, as if for one
band: `innovation = load(values, row) - prediction`. Arithmetic mixes freely with plain numbers. numba does not
vectorise loops this short by itself, hence the explicit type. Everything here works inside kernels only.
"""

from __future__ import annotations

import operator
from typing import Any, Callable

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from .compiler import inlined

WIDTH = 8
ALIGNMENT = 32  # bytes in a row of lanes, which is slower to write if it straddles two cache lines
Lanes = Any

_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)
_INT = ir.IntType(32)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_LANES = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _shuffled(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_INT, WIDTH), order))


def _vectors(context: Any, builder: Any, kinds: Any, values: Any) -> list[Any]:
    """The arguments as vectors, a plain number repeated in every lane."""
    vectors = []
    for kind, value in zip(kinds, values):
        if kind != _LANES:
            number = context.cast(builder, value, kind, types.float32)
            value = _shuffled(builder, builder.insert_element(_VECTOR(None), number, _INT(0)), [0] * WIDTH)
        vectors.append(value)
    return vectors


def _lane_by_lane(emit: Callable[..., Any]) -> Callable[..., Any]:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, *_vectors(context, builder, signature.args, values))

    return generate


def _define_operator(operation: Any, instruction: str) -> None:
    @type_callable(operation)
    def result_type(context: Any) -> Any:
        return lambda left, right: _LANES if _LANES in (left, right) else None

    generate = _lane_by_lane(lambda builder, left, right: getattr(builder, instruction)(left, right))
    for pair in ((_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType)):
        lower_builtin(operation, *pair)(generate)


for _name, _instruction in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
    _define_operator(getattr(operator, _name), _instruction)
    _define_operator(getattr(operator, f"i{_name}"), _instruction)


def _llvm_function(builder: Any, name: str, vector: Any) -> Any:
    shape = ir.FunctionType(_VECTOR, [_VECTOR])
    return builder.call(cgutils.get_or_insert_function(builder.module, shape, f"llvm.{name}.v{WIDTH}f32"), [vector])


def _larger(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", left, right), left, right)


def _smaller(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", left, right), left, right)


def _across_lanes(combine: Callable[..., Any]) -> Callable[..., Any]:
    def emit(builder: Any, vector: Any) -> Any:
        for distance in (4, 2, 1):
            vector = combine(builder, vector, _shuffled(builder, vector, [at ^ distance for at in range(WIDTH)]))
        return builder.extract_element(vector, _INT(0))

    return _lane_by_lane(emit)


@intrinsic
def filled(typing: Any, number: Any) -> Any:
    """The same number in every lane."""
    return _LANES(number), _lane_by_lane(lambda builder, vector: vector)


@intrinsic
def absolute(typing: Any, lanes: Any) -> Any:
    return _LANES(lanes), _lane_by_lane(lambda builder, vector: _llvm_function(builder, "fabs", vector))


@intrinsic
def square_root(typing: Any, lanes: Any) -> Any:
    return _LANES(lanes), _lane_by_lane(lambda builder, vector: _llvm_function(builder, "sqrt", vector))


@intrinsic
def maximum(typing: Any, left: Any, right: Any) -> Any:
    return _LANES(left, right), _lane_by_lane(_larger)


@intrinsic
def minimum(typing: Any, left: Any, right: Any) -> Any:
    return _LANES(left, right), _lane_by_lane(_smaller)


@intrinsic
def total(typing: Any, lanes: Any) -> Any:
    """The sum of the lanes, as one number."""
    return types.float32(lanes), _across_lanes(ir.IRBuilder.fadd)


@intrinsic
def largest(typing: Any, lanes: Any) -> Any:
    """The greatest lane, as one number."""
    return types.float32(lanes), _across_lanes(_larger)


def _row_address(context: Any, builder: Any, kinds: Any, values: Any, element: Any) -> Any:
    start = context.make_array(kinds[0])(context, builder, values[0]).data
    row = context.cast(builder, values[1], kinds[1], types.intp)
    return builder.gep(builder.bitcast(start, ir.VectorType(element, WIDTH).as_pointer()), [row])


@intrinsic
def load(typing: Any, array: Any, row: Any) -> Any:
    """One row of a contiguous float32 or int16 array that is `WIDTH` wide."""
    if array.layout != "C" or array.dtype not in (types.float32, types.int16):
        return None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _row_address(context, builder, signature.args, values, context.get_data_type(array.dtype))
        vector = builder.load(address, align=1)
        return vector if array.dtype == types.float32 else builder.sitofp(vector, _VECTOR)

    return _LANES(array, row), generate


@intrinsic
def store(typing: Any, array: Any, row: Any, lanes: Any) -> Any:
    """Set one row of a contiguous float32 array that is `WIDTH` wide."""
    if array.layout != "C" or array.dtype != types.float32:
        return None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        (vector,) = _vectors(context, builder, signature.args[2:], values[2:])
        builder.store(vector, _row_address(context, builder, signature.args, values, ir.FloatType()), align=1)
        return context.get_dummy_value()

    return types.none(array, row, lanes), generate


@inlined
def add(array: np.ndarray, row: int, amount: Lanes) -> None:
    """Add to one row of an array that `store` can address."""
    store(array, row, load(array, row) + amount)


@intrinsic
def add_precisely(typing: Any, array: Any, row: Any, weight: Any, lanes: Any) -> Any:
    """Add `weight` times the lanes, in float64, to one row of a contiguous float64 array that is `WIDTH` wide."""
    if array.layout != "C" or array.dtype != types.float64 or weight != types.float64:
        return None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        wide = ir.VectorType(ir.DoubleType(), WIDTH)
        address = _row_address(context, builder, signature.args, values, wide.element)
        weights = _shuffled(builder, builder.insert_element(wide(None), values[2], _INT(0)), [0] * WIDTH)
        products = builder.fmul(weights, builder.fpext(values[3], wide))
        builder.store(builder.fadd(builder.load(address, align=1), products), address, align=1)
        return context.get_dummy_value()

    return types.none(array, row, weight, lanes), generate


@intrinsic
def truncated(typing: Any, lanes: Any) -> Any:
    """The lanes, none of them negative, as a tuple of whole numbers."""
    result = types.UniTuple(types.uint32, WIDTH)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        whole = builder.fptosi(values[0], ir.VectorType(_INT, WIDTH))
        return context.make_tuple(builder, result, [builder.extract_element(whole, _INT(at)) for at in range(WIDTH)])

    return result(lanes), generate


@intrinsic
def find_ranks(typing: Any, counts: Any, lower: Any, upper: Any) -> Any:
    """Find two ranks, counted from 0, in each lane's histogram: a uint16 field of a record, with a row for each bin.

    Returns the bins and the ranks within them, as two tuples with the lanes for `lower` and then those for `upper`.
    """
    if not isinstance(counts, types.NestedArray) or counts.dtype != types.uint16:
        return None
    half = types.UniTuple(types.uint16, 2 * WIDTH)
    result = types.UniTuple(half, 2)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        both, lanes = ir.VectorType(ir.IntType(16), 2 * WIDTH), [_INT(at) for at in range(2 * WIDTH)]
        ranks = [context.cast(builder, values[at], signature.args[at], types.uint16) for at in (1, 2)]
        remaining = bins = both(None)
        for at, lane in enumerate(lanes):
            remaining = builder.insert_element(remaining, ranks[at // WIDTH], lane)
        within, twice = remaining, ir.VectorType(_INT, 2 * WIDTH)(list(range(WIDTH)) * 2)
        for row in map(_INT, range(counts.shape[0])):
            address = _row_address(context, builder, (counts, types.int32), (values[0], row), both.element)
            members = builder.load(address, align=1)
            remaining = builder.sub(remaining, builder.shuffle_vector(members, members, twice))
            # Beyond the rank's bin, what remains wraps round and is never the least again.
            within = builder.select(builder.icmp_unsigned("<", remaining, within), remaining, within)
            bins = builder.sub(bins, builder.sext(builder.icmp_unsigned("==", remaining, within), both))
        found = [[builder.extract_element(vector, lane) for lane in lanes] for vector in (bins, within)]
        return context.make_tuple(builder, result, [context.make_tuple(builder, half, one) for one in found])

    return result(counts, lower, upper), generate


def _run_address(context: Any, builder: Any, kinds: Any, values: Any) -> Any:
    start = context.make_array(kinds[0])(context, builder, values[0]).data
    first = builder.gep(start, [context.cast(builder, values[1], kinds[1], types.intp)])
    return builder.bitcast(first, ir.VectorType(start.type.pointee, WIDTH).as_pointer())


@intrinsic
def copy_run(typing: Any, source: Any, first: Any, target: Any, to: Any) -> Any:
    """Copy `WIDTH` successive values between contiguous arrays of one type. Both places count values, not rows."""
    if source.layout != "C" or target.layout != "C" or source.dtype != target.dtype:
        return None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        run = builder.load(_run_address(context, builder, signature.args, values), align=1)
        builder.store(run, _run_address(context, builder, signature.args[2:], values[2:]), align=1)
        return context.get_dummy_value()

    return types.none(source, first, target, to), generate


@intrinsic
def transpose(typing: Any, source: Any, first: Any, target: Any) -> Any:
    """Copy `WIDTH` columns, from `first` on, of an int16 array `WIDTH` high into those rows of one `WIDTH` wide."""
    if any(array.layout != "C" or array.dtype != types.int16 for array in (source, target)):
        return None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first, half = context.cast(builder, values[1], signature.args[1], types.intp), WIDTH // 2
        columns = builder.extract_value(context.make_array(source)(context, builder, values[0]).shape, 1)
        starts = [builder.add(first, builder.mul(columns, first.type(row))) for row in range(WIDTH)]
        addresses = [_run_address(context, builder, (source, types.intp), (values[0], start)) for start in starts]
        rows = [builder.load(address, align=1) for address in addresses]
        zips = [[start + at // 2 + at % 2 * WIDTH for at in range(WIDTH)] for start in (0, half)]
        orders = [ir.Constant(ir.VectorType(_INT, WIDTH), order) for order in zips]
        for _ in range(3):  # three perfect shuffles transpose eight rows
            rows = [builder.shuffle_vector(rows[at], rows[at + half], order) for at in range(half) for order in orders]
        address = _row_address(context, builder, (target, types.intp), (values[2], first), ir.IntType(16))
        for at, row in enumerate(rows):
            builder.store(row, builder.gep(address, [_INT(at)]), align=1)
        return context.get_dummy_value()

    return types.none(source, first, target), generate


def lanes_field(name: str, rows: int = 1) -> tuple[str, str, tuple[int, int]]:
    """A field of a structured dtype that `load` and `store` can address."""
    return name, "f4", (rows, WIDTH)


def aligned_zeros(count: int, record: np.dtype) -> np.ndarray:
    """Like `np.zeros`, but starting at a multiple of ALIGNMENT."""
    memory = np.zeros(count * record.itemsize + ALIGNMENT, np.uint8)
    return np.ndarray(count, record, memory.data, -memory.ctypes.data % ALIGNMENT)
