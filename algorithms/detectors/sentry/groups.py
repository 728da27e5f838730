"""`Group`: the records of eight pixels, interleaved word by word, so that each of their fields is a `Vector`.

A kernel reads and assigns a group's fields as it would a record's. `only` narrows a group to some of its pixels, and an
assignment then leaves the others as they were. That takes the place of an `if`. Reading a field still gives all eight,
so what is computed for the others may be anything, NaN included.
"""

from __future__ import annotations

import operator
from math import ceil
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_getattr_generic, lower_setattr_generic
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate, infer_getattr, infer_global
from numba.extending import intrinsic, lower_builtin, lower_cast, models, register_model

from ..maths.lanes import aligned_zeros
from .vectors import GROUP, INT, INTEGERS, TRUTHS, Operand, VectorType, bits_of, element_of, row_type, rows_of, shuffled

Group = Any

WORD = 4  # bytes
_ROW = row_type(types.int32)  # the same word of each pixel
# A group's first row, which of its pixels are included, and a zero that the compiler does not know to be one.
_HANDLE = ir.LiteralStructType([_ROW.as_pointer(), _ROW, cgutils.intp_t])
# The steps of a transposition, which processors have instructions for. Two rows so far apart give one row of these
# places, and one of the places so much further on.
_INTERLEAVINGS = {
    1: ([0, 8, 1, 9, 4, 12, 5, 13], 2),
    2: ([0, 1, 8, 9, 4, 5, 12, 13], 2),
    4: ([0, 1, 2, 3, 8, 9, 10, 11], 4),
}


def in_words(fields: list[Any], multiple: int = GROUP) -> np.dtype:
    """Return a dtype that groups can hold: each field begins a word, and the words come to a `multiple`."""
    names, formats = [field[0] for field in fields], [np.dtype([field])[0] for field in fields]
    *offsets, end = (WORD * np.cumsum([0] + [ceil(one.itemsize / WORD) for one in formats])).tolist()
    size = WORD * multiple * ceil(end / (WORD * multiple))
    return np.dtype({"names": names, "formats": formats, "offsets": offsets, "itemsize": size}, align=True)


def room_for(groups: int, dtype: np.dtype) -> np.ndarray:
    """Return zeroed memory (group, word, pixel) for groups of these records. No row straddles two cache lines."""
    return aligned_zeros(groups, np.dtype((np.int32, (dtype.itemsize // WORD, GROUP))))


class _GroupType(types.Type):
    def __init__(self, record: Any) -> None:
        self.record = record
        super().__init__(name=f"Group({record})")


class _ArrayType(Operand):
    """A float32 array in a group, whose last axis is as long as the bands. Like numpy's, it is a view."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.shape, self.element, self.rows = shape, types.float32, int(np.prod(shape))
        super().__init__(name=f"GroupArray{shape}")


@register_model(_GroupType)
@register_model(_ArrayType)
class _HandleModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _HANDLE)


def _moved(builder: Any, handle: Any, words: Any) -> Any:
    return builder.insert_value(handle, builder.gep(builder.extract_value(handle, 0), [words]), 0)


def _address(builder: Any, handle: Any, word: int, kind: Any) -> Any:
    return builder.bitcast(builder.gep(builder.extract_value(handle, 0), [INT(word)]), kind.as_pointer())


def _load(builder: Any, handle: Any, dtype: Any, rows: int = 1) -> Any:
    kind = row_type(element_of(dtype))
    loaded = [builder.load(_address(builder, handle, word, kind), align=WORD) for word in range(rows)]
    if dtype == types.boolean:
        loaded = [builder.neg(builder.and_(row, _ROW([1] * GROUP))) for row in loaded]
    elif dtype.bitwidth < INT.width:  # the rest of the word is padding, and these counts are never negative
        loaded = [builder.and_(row, _ROW([2**dtype.bitwidth - 1] * GROUP)) for row in loaded]
    return cgutils.pack_array(builder, loaded)


def _store(builder: Any, handle: Any, dtype: Any, rows: list[Any]) -> None:
    included = bits_of(builder, builder.extract_value(handle, 1))
    for word, row in enumerate(rows):
        address = _address(builder, handle, word, row.type)
        row = builder.and_(row, _ROW([1] * GROUP)) if dtype == types.boolean else row
        # If LLVM saw that both addresses are the same, it would use a masked store, which is very slow on AMD.
        before = builder.load(builder.gep(address, [builder.extract_value(handle, 2)]), align=WORD)
        builder.store(builder.select(included, row, before), address, align=WORD)


@infer_getattr
class _Fields(AttributeTemplate):
    key = _GroupType

    def generic_resolve(self, group: Any, name: str) -> Any:
        field = group.record.typeof(name)
        if isinstance(field, types.Record):
            return _GroupType(field)
        return _ArrayType(field.shape) if isinstance(field, types.NestedArray) else VectorType(element_of(field))


@lower_getattr_generic(_GroupType)
def _get_field(context: Any, builder: Any, group: Any, handle: Any, name: str) -> Any:
    field, handle = group.record.typeof(name), _moved(builder, handle, INT(group.record.offset(name) // WORD))
    return handle if isinstance(field, (types.Record, types.NestedArray)) else _load(builder, handle, field)


@lower_setattr_generic(_GroupType)
def _set_field(context: Any, builder: Any, signature: Any, values: Any, name: str) -> None:
    record = signature.args[0].record
    handle = _moved(builder, values[0], INT(record.offset(name) // WORD))
    _store(builder, handle, record.typeof(name), cgutils.unpack_tuple(builder, values[1]))


@lower_cast(_ArrayType, VectorType)
def _load_array(context: Any, builder: Any, source: Any, target: Any, handle: Any) -> Any:
    return _load(builder, handle, types.float32, source.rows)


def _shape_at(array: Any, index: Any) -> tuple[int, ...]:
    """Return what is left of the shape by an integer, a pair of them, or `:`."""
    axes = 0 if isinstance(index, types.SliceType) else len(index) if isinstance(index, types.BaseTuple) else 1
    return tuple(array.shape[axes:])


def _part_at(context: Any, builder: Any, kinds: Any, values: Any) -> Any:
    (array, index), (handle, value) = kinds[:2], values[:2]
    if isinstance(index, types.SliceType):
        return handle
    several = isinstance(index, types.BaseTuple)
    indices = list(zip(cgutils.unpack_tuple(builder, value), index)) if several else [(value, index)]
    for axis, one in enumerate(indices, 1):
        stride = cgutils.intp_t(int(np.prod(array.shape[axis:])))
        handle = _moved(builder, handle, builder.mul(context.cast(builder, *one, types.intp), stride))
    return handle


@infer_global(operator.getitem)
class _GetItem(AbstractTemplate):
    def generic(self, kinds: Any, keywords: Any) -> Any:
        if isinstance(kinds[0], _ArrayType):
            shape = _shape_at(*kinds)
            return (_ArrayType(shape) if shape else VectorType(types.float32))(*kinds)
        return None


@infer_global(operator.setitem)
class _SetItem(AbstractTemplate):
    def generic(self, kinds: Any, keywords: Any) -> Any:
        return types.none(*kinds) if isinstance(kinds[0], _ArrayType) else None


@lower_builtin(operator.getitem, _ArrayType, types.Any)
def _get_item(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    handle = _part_at(context, builder, signature.args, values)
    return handle if _shape_at(*signature.args) else _load(builder, handle, types.float32)


@lower_builtin(operator.setitem, _ArrayType, types.Any, types.Any)
def _set_item(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind = VectorType(types.float32, int(np.prod(_shape_at(*signature.args[:2]))))
    rows = rows_of(context, builder, values[2], signature.args[2], kind)
    _store(builder, _part_at(context, builder, signature.args, values), types.float32, rows)
    return context.get_dummy_value()


@intrinsic
def group_in(typing: Any, room: Any, index: Any, records: Any) -> Any:
    """One of the groups in memory that `room_for` made for the dtype of `records`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        array = context.make_array(room)(context, builder, values[0])
        start = builder.bitcast(array.data, _ROW.as_pointer())
        zero = builder.sub(builder.extract_value(array.shape, 2), cgutils.intp_t(GROUP))
        handle = cgutils.make_anonymous_struct(builder, [start, _ROW([-1] * GROUP), zero])
        return _moved(builder, handle, builder.mul(values[1], cgutils.intp_t(records.dtype.size // WORD)))

    return _GroupType(records.dtype)(room, types.intp, records), generate


@intrinsic
def only(typing: Any, group: Any, condition: Any) -> Any:
    """The group, narrowed to those of its pixels that meet the condition."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        both = builder.and_(builder.extract_value(values[0], 1), builder.extract_value(values[1], 0))
        return builder.insert_value(values[0], both, 1)

    return (group(group, TRUTHS), generate) if condition == TRUTHS else None


@intrinsic
def included(typing: Any, group: Any) -> Any:
    """Which pixels the group is narrowed to."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return cgutils.pack_array(builder, [builder.extract_value(values[0], 1)])

    return TRUTHS(group), generate


def _spread_out(field: Any) -> Any:
    """Return the type that addresses one pixel's field within a group."""
    if isinstance(field, types.Record):
        spread = [
            (name, {"type": _spread_out(kind), "offset": GROUP * field.offset(name)}) for name, kind in field.members
        ]
        return types.Record(spread, GROUP * field.size, True)
    return types.NestedArray(field.dtype, (*field.shape, GROUP)) if isinstance(field, types.NestedArray) else field


@intrinsic
def member(typing: Any, group: Any, lane: Any) -> Any:
    """One pixel of the group, as a plain record. Its arrays have one more axis, to be indexed with 0."""
    record = _spread_out(group.record)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        start = builder.gep(_address(builder, values[0], 0, INT), values[1:])
        return builder.bitcast(start, context.get_value_type(record))

    return record(group, types.intp), generate


def _transposed(builder: Any, rows: list[Any]) -> list[Any]:
    """Transpose a square of words."""
    for distance, (order, shift) in _INTERLEAVINGS.items():
        orders = order, [place + shift for place in order]
        pairs = [(rows[at & ~distance], rows[at | distance], orders[bool(at & distance)]) for at in range(GROUP)]
        rows = [shuffled(builder, *pair) for pair in pairs]
    return [rows[at] for at in (0, 2, 1, 3, 4, 6, 5, 7)]


def _copying(inwards: bool) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        (handle, array, indices), kind = values, signature.args[1]
        row_pointer = ir.VectorType(ir.FloatType(), GROUP).as_pointer()
        start, indices = context.make_array(kind)(context, builder, array).data, builder.extract_value(indices, 0)
        places = [builder.extract_element(indices, INT(lane)) for lane in range(GROUP)]
        records = [builder.bitcast(builder.gep(start, [place]), row_pointer) for place in places]
        with cgutils.for_range(builder, INT(kind.dtype.size // WORD // GROUP)) as loop:
            part = _moved(builder, handle, builder.mul(loop.index, INT(GROUP)))
            apart = [builder.gep(record, [loop.index]) for record in records]
            together = [_address(builder, part, word, row_pointer.pointee) for word in range(GROUP)]
            sources, targets = (apart, together) if inwards else (together, apart)
            rows = _transposed(builder, [builder.load(source, align=WORD) for source in sources])
            for row, target in reversed(list(zip(rows, targets))):
                builder.store(row, target, align=WORD)
        return context.get_dummy_value()

    return generate


@intrinsic
def gather(typing: Any, group: Any, records: Any, indices: Any) -> Any:
    """Fill the whole group with the records at these indices."""
    return (types.none(group, records, INTEGERS), _copying(True)) if records.layout == "C" else None


@intrinsic
def scatter(typing: Any, group: Any, records: Any, indices: Any) -> Any:
    """Copy the whole group to the records at these indices. Of pixels with the same index, the first counts."""
    return (types.none(group, records, INTEGERS), _copying(False)) if records.layout == "C" else None
