"""Lets a kernel work on eight layers at once, in the processor's vector registers.

Columns are too short for the compiler's own vectoriser, whose checks and remainders cost more than the loop,
and which cannot keep a sum over neighbours in a register. So kernels loop over blocks of layers:

    for k in blocks(wet[p]):
        mean = 0.0
        for j in row(stencil.start, p):
            mean += stencil.weight[j] * values[stencil.point[j], k]
        result[p, k] = where(k < wet[p], mean, 0.0)

`values[p, k]` is then eight numbers, or eight vectors u + iv if the array's shape is (point, 2, layer). These
have arithmetic, comparisons, `max`, `min`, `math.sqrt`, `complex`, `real` and `imag`. `k + 1` is the block one
layer down. A block may reach past its column, so take the arrays from `Columns`, and mask what lies outside.
A block may also index the first axis, to work on eight columns; it then stops at the last of them.
"""

import math
import operator
from collections.abc import Callable, Iterator
from functools import partial, reduce
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.imputils import RefType, iternext_impl
from numba.extending import (
    intrinsic,
    lower_builtin,
    lower_cast,
    models,
    overload,
    overload_attribute,
    register_model,
    type_callable,
)

LANES = 8

Lanes = Any
"""In annotations: a number or a vector for each layer of a block."""
Block = Any

_INDEX = ir.IntType(32)
_DOUBLES = ir.VectorType(ir.DoubleType(), LANES)
_STORAGE = {
    "block": ir.IntType(64),
    "mask": ir.VectorType(ir.IntType(1), LANES),
    "numbers": _DOUBLES,
    "vectors": ir.LiteralStructType([_DOUBLES, _DOUBLES]),
}
_FLAGS = ("contract", "nsz", "nnan")
_INLINE = {"forceinline": True, "_nrt": False}


class _Wide(types.Type):
    def unify(self, context: Any, other: Any) -> Any:
        """A sum may start from a plain zero."""
        return _common(self, other)


_BLOCK, _MASK, _NUMBERS, _VECTORS = map(_Wide, _STORAGE)
register_model(_Wide)(lambda manager, kind: models.PrimitiveModel(manager, kind, _STORAGE[kind.name]))


def _common(*kinds: Any) -> Any:
    """The type of a sum of these, if one of them has lanes."""
    wide = [kind for kind in kinds if not isinstance(kind, types.Number)]
    if not wide or any(kind not in (_NUMBERS, _VECTORS) for kind in wide):
        return None
    return _VECTORS if any(kind == _VECTORS or isinstance(kind, types.Complex) for kind in kinds) else _NUMBERS


def _spread(builder: Any, value: Any) -> Any:
    first = builder.insert_element(ir.VectorType(value.type, LANES)(None), value, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, LANES)(None))


def _parts(context: Any, builder: Any, kind: Any, value: Any) -> list[Any]:
    """The lanes of a value's real part and, if it has one, of its imaginary part."""
    if kind == _VECTORS or isinstance(kind, types.Complex):
        parts = [builder.extract_value(value, axis) for axis in range(2)]
        return parts if kind == _VECTORS else [_spread(builder, part) for part in parts]
    return [value if kind == _NUMBERS else _spread(builder, context.cast(builder, value, kind, types.float64))]


def _whole(builder: Any, parts: list[Any]) -> Any:
    return parts[0] if len(parts) == 1 else cgutils.make_anonymous_struct(builder, parts)


def _padded(parts: list[Any], count: int) -> list[Any]:
    return [*parts, _DOUBLES(None)][:count]


@lower_cast(types.Number, _Wide)
def _widen(context: Any, builder: Any, kind: Any, wanted: Any, value: Any) -> Any:
    return _whole(builder, _padded(_parts(context, builder, kind, value), 1 + (wanted == _VECTORS)))


def _binary(function: Any, result: Callable[[Any, Any], Any], build: Callable[..., list[Any]]) -> None:
    """Teach Numba `function` of two values, which `build(builder, parts, parts)` computes."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        a, b = (_parts(context, builder, *pair) for pair in zip(signature.args, values, strict=True))
        return _whole(builder, build(builder, a, b))

    def lower_for_block(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if signature.args[0] != _BLOCK:
            return lower(context, builder, signature, values)
        start, number = values[0], context.cast(builder, values[1], signature.args[1], types.int64)
        if function not in _COMPARISONS:
            return builder.add(start, number) if function is operator.add else builder.sub(start, number)
        start, number = (_spread(builder, builder.trunc(value, _INDEX)) for value in (start, number))
        layers = builder.add(start, start.type(list(range(LANES))))
        return builder.icmp_signed(_COMPARISONS[function], layers, number)

    def typer(a: Any, b: Any) -> Any:
        if a == _BLOCK and isinstance(b, types.Integer):
            return _MASK if function in _COMPARISONS else _BLOCK if function in (operator.add, operator.sub) else None
        return result(a, b) if _common(a, b) else None

    type_callable(function)(lambda context: typer)
    for kinds in ((_Wide, _Wide), (_Wide, types.Number), (types.Number, _Wide)):
        lower_builtin(function, *kinds)(lower_for_block)


def _sum(instruction: str, builder: Any, a: list[Any], b: list[Any]) -> list[Any]:
    count = max(len(a), len(b))
    pairs = zip(_padded(a, count), _padded(b, count), strict=True)
    return [getattr(builder, instruction)(x, y, flags=_FLAGS) for x, y in pairs]


def _product(builder: Any, a: list[Any], b: list[Any]) -> list[Any]:
    terms = [builder.fmul(x, y, flags=_FLAGS) for x in a for y in b]
    if len(terms) < 4:
        return terms
    return [builder.fsub(terms[0], terms[3], flags=_FLAGS), builder.fadd(terms[1], terms[2], flags=_FLAGS)]


def _quotient(builder: Any, a: list[Any], b: list[Any]) -> list[Any]:
    if len(a) == 1:
        return [builder.fdiv(a[0], b[0], flags=_FLAGS)]
    return _product(builder, a, _quotient(builder, [_DOUBLES([1.0] * LANES)], b))


def _compare(sign: str, builder: Any, a: list[Any], b: list[Any]) -> list[Any]:
    return [builder.fcmp_ordered(sign, a[0], b[0])]


def _extreme(sign: str, builder: Any, a: list[Any], b: list[Any]) -> list[Any]:
    return [builder.select(*_compare(sign, builder, a, b), a[0], b[0])]


def _of_numbers(result: Any) -> Callable[[Any, Any], Any]:
    return lambda a, b: result if _common(a, b) == _NUMBERS else None


_COMPARISONS = {operator.lt: "<", operator.gt: ">", operator.eq: "=="}
for _function in (operator.add, operator.iadd):
    _binary(_function, _common, partial(_sum, "fadd"))
for _function in (operator.sub, operator.isub):
    _binary(_function, _common, partial(_sum, "fsub"))
for _function, _sign in _COMPARISONS.items():
    _binary(_function, _of_numbers(_MASK), partial(_compare, _sign))
_binary(operator.mul, _common, _product)
_binary(operator.truediv, lambda a, b: _common(a, b) if _common(_NUMBERS, b) == _NUMBERS else None, _quotient)
_binary(max, _of_numbers(_NUMBERS), partial(_extreme, ">"))
_binary(min, _of_numbers(_NUMBERS), partial(_extreme, "<"))
_binary(complex, _of_numbers(_VECTORS), lambda builder, a, b: [*a, *b])

type_callable(math.sqrt)(lambda context: lambda a: a if a == _NUMBERS else None)


@lower_builtin(math.sqrt, _Wide)
def _root(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind = ir.FunctionType(_DOUBLES, [_DOUBLES])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.sqrt.v{LANES}f64"), values)


@intrinsic
def where(typing: Any, mask: Any, a: Any, b: Any) -> Any:
    """`a` in the lanes where `mask` holds, and `b` in the others."""
    kind = _common(_NUMBERS, a, b)

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        count = 1 + (kind == _VECTORS)
        x, y = (_padded(_parts(context, builder, *pair), count) for pair in zip((a, b), values[1:], strict=True))
        return _whole(builder, [builder.select(values[0], *pair) for pair in zip(x, y, strict=True)])

    return (kind(mask, a, b), build) if mask == _MASK and kind else None


@intrinsic
def lane_sum(typing: Any, vectors: Any) -> Any:
    """The sum of a block's vectors, as a complex number."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        parts = _parts(context, builder, vectors, values[0])
        lanes = [[builder.extract_element(part, _INDEX(lane)) for lane in range(LANES)] for part in parts]
        return _whole(builder, [reduce(builder.fadd, numbers) for numbers in lanes])

    return (types.complex128(vectors), build) if vectors in (_VECTORS, types.complex128) else None


@intrinsic(prefer_literal=True)
def _component(typing: Any, vectors: Any, axis: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _padded(_parts(context, builder, vectors, values[0]), 2)[axis.literal_value]

    return _NUMBERS(vectors, axis), build


overload_attribute(_Wide, "real", jit_options=_INLINE)(lambda vectors: lambda vectors: _component(vectors, 0))
overload_attribute(_Wide, "imag", jit_options=_INLINE)(lambda vectors: lambda vectors: _component(vectors, 1))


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
    state.next = cgutils.alloca_once_value(builder, _STORAGE["block"](0))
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
        return {(0, array.ndim): _NUMBERS, (1, 3): _VECTORS}.get((array.ndim - len(kinds), array.ndim))
    return None


def _addresses(context: Any, builder: Any, kinds: Any, values: Any) -> list[list[Any]]:
    """For each part of `array[index]`, the address of its lanes, or of each lane if they lie apart."""
    array, size = context.make_array(kinds[0])(context, builder, values[0]), _STORAGE["block"]
    pairs = [(kinds[1], values[1])]
    if kinds[1] != _BLOCK:
        pairs = list(zip(kinds[1], cgutils.unpack_tuple(builder, values[1]), strict=True))
    index = [value if kind == _BLOCK else context.cast(builder, value, kind, types.int64) for kind, value in pairs]
    strides = [*cgutils.unpack_tuple(builder, array.strides)[:-1], size(8)]

    def address(position: list[Any], kind: Any) -> Any:
        offset = reduce(builder.add, map(builder.mul, position, strides))
        start = builder.bitcast(array.data, cgutils.voidptr_t)
        return builder.bitcast(builder.gep(start, [offset]), kind.as_pointer())

    if len(index) < len(strides):
        return [[address([index[0], size(axis), index[1]], _DOUBLES)] for axis in range(2)]
    if pairs[-1][0] == _BLOCK:
        return [[address(index, _DOUBLES)]]
    last = builder.sub(builder.extract_value(array.shape, 0), size(1))
    rows = [builder.add(index[0], size(lane)) for lane in range(LANES)]
    rows = [builder.select(builder.icmp_signed("<", row, last), row, last) for row in rows]
    return [[address([row, *index[1:]], _DOUBLES.element) for row in rows]]


@intrinsic
def _load(typing: Any, array: Any, index: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        parts = []
        for addresses in _addresses(context, builder, signature.args, values):
            loaded = [builder.load(address, align=8) for address in addresses]
            lanes = loaded[0] if len(loaded) == 1 else _DOUBLES(None)
            for lane, number in enumerate(loaded if len(loaded) > 1 else []):
                lanes = builder.insert_element(lanes, number, _INDEX(lane))
            parts.append(lanes)
        return _whole(builder, parts)

    return _element(array, index)(array, index), build


@intrinsic
def _store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        targets = _addresses(context, builder, signature.args, values)
        for addresses, lanes in zip(
            targets, _padded(_parts(context, builder, value, values[2]), len(targets)), strict=True
        ):
            for lane, address in enumerate(addresses):
                stored = lanes if len(addresses) == 1 else builder.extract_element(lanes, _INDEX(lane))
                builder.store(stored, address, align=8)
        return context.get_dummy_value()

    return types.none(array, index, value), build


@overload(operator.getitem, jit_options=_INLINE, strict=False)
def _get(array: Any, index: Any) -> Any:
    return (lambda array, index: _load(array, index)) if _element(array, index) else None


@overload(operator.setitem, jit_options=_INLINE, strict=False)
def _set(array: Any, index: Any, value: Any) -> Any:
    kind = _element(array, index)
    fits = kind is not None and _common(kind, value) == kind
    return (lambda array, index, value: _store(array, index, value)) if fits else None
