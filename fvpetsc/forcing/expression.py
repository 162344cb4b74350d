"""Fields written as formulas. They are parsed into NumPy calls, and can do nothing else."""

import ast
import operator
from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

import numpy as np

from fvpetsc.errors import InputError, suggest
from fvpetsc.forcing.source import Places, Sampler, Source
from fvpetsc.timestepping.clock import Clock

Formula = Callable[[Mapping[str, Any]], Any]

_VARIABLES = ("x", "y", "lon", "lat", "z", "t")
_CONSTANTS = {"pi": np.pi, "e": np.e}
_UFUNCS = """sin cos tan arcsin arccos arctan arctan2 sinh cosh tanh arcsinh arccosh arctanh exp expm1 log log10
log1p log2 sqrt cbrt square abs sign floor ceil hypot minimum maximum power mod heaviside radians degrees
deg2rad rad2deg"""
_FUNCTIONS: dict[str, tuple[Callable[..., Any], int]] = {
    **{name: (getattr(np, name), getattr(np, name).nin) for name in _UFUNCS.split()},
    "min": (np.minimum, 2),
    "max": (np.maximum, 2),
    "round": (np.rint, 1),
    "where": (np.where, 3),
    "clip": (np.clip, 3),
}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    **dict.fromkeys([ast.And, ast.BitAnd], np.logical_and),
    **dict.fromkeys([ast.Or, ast.BitOr], np.logical_or),
    **dict.fromkeys([ast.Not, ast.Invert], np.logical_not),
}


class Expression(Source):
    """A formula in x, y (on the sphere also lon, lat), z and t. A comparison is 1 where it holds, else 0."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.variables: set[str] = set()
        try:
            self._formula = self._parse(ast.parse(" ".join(text.split()), mode="eval").body)
        except SyntaxError as error:
            raise InputError(f"'{text}' is not a formula: {error.msg}") from None
        except (RecursionError, MemoryError, OverflowError):
            raise InputError("the formula is too large") from None

    def as_written(self) -> str:
        return self.text

    def sampler(self, places: Places, clock: Clock | None) -> Sampler:
        coordinates = places.coordinates
        if absent := sorted(self.variables - {*coordinates, "t"}):
            raise InputError(f"'{self.text}' uses {absent[0]}, but this field has only {', '.join(coordinates)}")

        def at(time: float) -> Any:
            # The unused branch of a `where` may well divide by zero; the result is checked instead.
            with np.errstate(all="ignore"):
                return self._formula({**coordinates, "t": np.float64(time)})

        return Sampler(at, steady="t" not in self.variables)

    def _parse(self, node: ast.expr) -> Formula:
        match node:
            case ast.Constant(value=int(value) | float(value)):
                number = np.float64(value)
                return lambda values: number
            case ast.Name(id=name) if name in _CONSTANTS:
                return self._parse(ast.Constant(_CONSTANTS[name]))
            case ast.Name(id=name) if name in _VARIABLES:
                self.variables.add(name)
                return lambda values: values[name]
            case ast.Name(id=name):
                raise InputError(f"'{name}' in '{self.text}' is not known; {suggest(name, [*_VARIABLES, 'pi'])}")
            case ast.BinOp(op=ast.BitXor()):
                raise InputError(f"'{self.text}' has a ^; write powers with **")
            case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
                return self._call(_OPERATORS[type(op)], [left, right])
            case ast.UnaryOp(op, operand):
                return self._call(_OPERATORS[type(op)], [operand])
            case ast.BoolOp(op, operands):
                return self._call(lambda *values: reduce(_OPERATORS[type(op)], values), operands)
            case ast.Compare(left, ops, others) if all(type(op) in _OPERATORS for op in ops):
                return self._call(_chain([_OPERATORS[type(op)] for op in ops]), [left, *others])
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
                if name not in _FUNCTIONS:
                    raise InputError(f"the function '{name}' is not known; {suggest(name, _FUNCTIONS)}")
                function, count = _FUNCTIONS[name]
                if len(arguments) != count:
                    raise InputError(f"'{name}' in '{self.text}' takes {count} arguments, not {len(arguments)}")
                return self._call(function, arguments)
        raise InputError(f"'{ast.unparse(node)}' is not allowed; formulas have arithmetic and NumPy functions")

    def _call(self, function: Callable[..., Any], arguments: list[ast.expr]) -> Formula:
        parts = [self._parse(argument) for argument in arguments]
        return lambda values: np.asarray(function(*(part(values) for part in parts)), dtype=float)


def _chain(comparisons: list[Callable[..., Any]]) -> Callable[..., Any]:
    """a < b < c."""
    return lambda *values: reduce(
        np.logical_and,
        (compare(a, b) for compare, a, b in zip(comparisons, values, values[1:], strict=False)),
    )
