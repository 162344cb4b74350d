"""A block: eight layers of a column as one index.

    for k in blocks(wet[p]):
        mean = 0.0
        for j in row(stencil.start, p):
            mean += stencil.weight[j] * values[stencil.point[j], k]
        result[p, k] = where(k < wet[p], mean, 0.0)

`values[p, k]` is then eight numbers, or eight vectors if the array's shape is (point, 2, layer). `k + 1` is the
block one layer down. A block may reach past its column, so take the arrays from `Columns`, and mask what lies
outside. A block may also index the first axis, to work on eight columns; it then stops at the last of them.
"""

import operator
from collections.abc import Iterator
from functools import partial, reduce
from typing import Any

from numba.core import cgutils, types
from numba.core.imputils import RefType, iternext_impl
from numba.extending import intrinsic, lower_builtin, models, overload, register_model, type_callable

from fvpetsc.kernels import INLINE
from fvpetsc.kernels.lanes.arithmetic import (
    COMPARISONS,
    DOUBLES,
    INDEX,
    LANES,
    MASK,
    NUMBERS,
    SIZE,
    VECTORS,
    common,
    counted_from,
    padded,
    parts_of,
    prefetch,
    spread,
    whole,
)

Block = Any

_AHEAD = 4096
"""Each access also asks for what lies this many bytes on, which in the order of a front is some columns ahead."""


class _Block(types.Type):
    pass


_BLOCK = _Block("block")
register_model(_Block)(lambda manager, kind: models.PrimitiveModel(manager, kind, SIZE))


def _with_integer(function: Any, context: Any, builder: Any, signature: Any, values: Any) -> Any:
    start, number = values[0], context.cast(builder, values[1], signature.args[1], types.int64)
    if function not in COMPARISONS:
        return builder.add(start, number) if function is operator.add else builder.sub(start, number)
    limit = spread(builder, builder.trunc(number, INDEX))
    return builder.icmp_signed(COMPARISONS[function], counted_from(builder, start), limit)


def _teach(function: Any, result: Any) -> None:
    type_callable(function)(lambda _: lambda a, b: result if a == _BLOCK and isinstance(b, types.Integer) else None)
    lower_builtin(function, _Block, types.Integer)(partial(_with_integer, function))


for _function in (operator.add, operator.sub, *COMPARISONS):
    _teach(_function, MASK if _function in COMPARISONS else _BLOCK)


class _Blocks(types.SimpleIteratorType):
    pass


_BLOCKS = _Blocks("blocks", _BLOCK)
register_model(_Blocks)(
    lambda manager, kind: models.StructModel(
        manager, kind, [("next", types.EphemeralPointer(types.int64)), ("stop", types.int64)]
    )
)


def blocks(count: int) -> Iterator[Block]:
    """The blocks that cover `count` layers."""
    raise TypeError("blocks of layers exist only inside a kernel")


type_callable(blocks)(lambda context: lambda count: _BLOCKS if isinstance(count, types.Integer) else None)


@lower_builtin(blocks, types.Integer)
def _first_block(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    state = context.make_helper(builder, _BLOCKS)
    state.next = cgutils.alloca_once_value(builder, SIZE(0))
    state.stop = context.cast(builder, values[0], signature.args[0], types.int64)
    return state._getvalue()


@lower_builtin("iternext", _Blocks)
@iternext_impl(RefType.UNTRACKED)
def _next_block(context: Any, builder: Any, signature: Any, values: Any, result: Any) -> None:
    state = context.make_helper(builder, _BLOCKS, values[0])
    start = builder.load(state.next)
    result.set_valid(builder.icmp_signed("<", start, state.stop))
    result.yield_(start)
    builder.store(builder.add(start, start.type(LANES)), state.next)


def _element(array: Any, index: Any) -> Any:
    """The type of `array[index]`, if the index has a block."""
    kinds = list(index) if isinstance(index, types.BaseTuple) else [index]
    if isinstance(array, types.Array) and array.dtype == types.float64 and _BLOCK in kinds:
        return {(0, array.ndim): NUMBERS, (1, 3): VECTORS}.get((array.ndim - len(kinds), array.ndim))
    return None


def _addresses(context: Any, builder: Any, kinds: Any, values: Any) -> list[list[Any]]:
    """For each part of `array[index]`, the address of its lanes, or of each lane if they lie apart."""
    array, size = context.make_array(kinds[0])(context, builder, values[0]), SIZE
    pairs = [(kinds[1], values[1])]
    if kinds[1] != _BLOCK:
        pairs = list(zip(kinds[1], cgutils.unpack_tuple(builder, values[1]), strict=True))
    index = [value if kind == _BLOCK else context.cast(builder, value, kind, types.int64) for kind, value in pairs]
    strides = [*cgutils.unpack_tuple(builder, array.strides)[:-1], size(8)]

    def address(position: list[Any], kind: Any) -> Any:
        offset = reduce(builder.add, map(builder.mul, position, strides))
        start = builder.bitcast(array.data, cgutils.voidptr_t)
        found = builder.gep(start, [offset])
        if kinds[0].ndim > 1 and kind == DOUBLES:
            prefetch(builder, builder.gep(found, [SIZE(_AHEAD)]))
        return builder.bitcast(found, kind.as_pointer())

    if len(index) < len(strides):
        return [[address([index[0], size(axis), index[1]], DOUBLES)] for axis in range(2)]
    if pairs[-1][0] == _BLOCK:
        return [[address(index, DOUBLES)]]
    last = builder.sub(builder.extract_value(array.shape, 0), size(1))
    rows = [builder.add(index[0], size(lane)) for lane in range(LANES)]
    rows = [builder.select(builder.icmp_signed("<", row, last), row, last) for row in rows]
    return [[address([row, *index[1:]], DOUBLES.element) for row in rows]]


@intrinsic
def _load(typing: Any, array: Any, index: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        parts = []
        for addresses in _addresses(context, builder, signature.args, values):
            loaded = [builder.load(address, align=8) for address in addresses]
            lanes = loaded[0] if len(loaded) == 1 else DOUBLES(None)
            for lane, number in enumerate(loaded if len(loaded) > 1 else []):
                lanes = builder.insert_element(lanes, number, INDEX(lane))
            parts.append(lanes)
        return whole(builder, parts)

    return _element(array, index)(array, index), build


@intrinsic
def _store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        targets = _addresses(context, builder, signature.args, values)
        for addresses, lanes in zip(
            targets, padded(parts_of(context, builder, value, values[2]), len(targets)), strict=True
        ):
            for lane, address in enumerate(addresses):
                stored = lanes if len(addresses) == 1 else builder.extract_element(lanes, INDEX(lane))
                builder.store(stored, address, align=8)
        return context.get_dummy_value()

    return types.none(array, index, value), build


@overload(operator.getitem, jit_options=INLINE, strict=False)
def _get(array: Any, index: Any) -> Any:
    return (lambda array, index: _load(array, index)) if _element(array, index) else None


@overload(operator.setitem, jit_options=INLINE, strict=False)
def _set(array: Any, index: Any, value: Any) -> Any:
    kind = _element(array, index)
    fits = kind is not None and common(kind, value) == kind
    return (lambda array, index, value: _store(array, index, value)) if fits else None
