"""Compiles hot loops with Numba, and keeps the compiled code between runs.

A kernel takes arrays, numbers and named tuples of them, and cannot allocate. Indices that it reads from
arrays should be unsigned, which spares the test for a negative index. Sums keep their written order, so
results do not depend on the partition. A kernel may assume that it meets no NaN: test for those in NumPy.
Numba tells named tuples apart by class name and field names, so give each its own name.
"""

import math
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import types
from numba.extending import overload, register_jitable

from fvpetsc.kernels.cache import keep_compiled
from fvpetsc.kernels.compilers import HelperCompiler, KernelCompiler

F = TypeVar("F", bound=Callable[..., Any])

# "nsz" and "nnan" let a real times a complex number cost two products, not four.
_OPTIONS = {"fastmath": {"contract", "nsz", "nnan"}, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
INLINE = {**_OPTIONS, "forceinline": True, "pipeline_class": HelperCompiler}


def kernel(function: F) -> F:
    """Compile a loop that is called from Python."""
    compiled = numba.njit(**_OPTIONS, pipeline_class=KernelCompiler)(function)
    keep_compiled(compiled)
    return cast(F, compiled)


def inlined(function: F) -> F:
    """Mark a helper that is compiled into the kernels that call it. From Python it stays plain Python."""
    return cast(F, register_jitable(**INLINE)(function))


def summed_method(name: str) -> Callable[..., Any]:
    """A function `f(term, point, context)` for kernels, which calls the method `name` of `term`.

    A term is a named tuple of arrays whose methods are written like kernels. Given a plain tuple of terms,
    `f` sums over them; a term without the method counts as zero. All is resolved when the calling kernel is
    compiled, so a term that is left out costs nothing.
    """

    def call(term: Any, point: Any, context: Any) -> Any:
        raise TypeError(f"'{name}' can be summed over terms only inside a kernel")

    def nothing(term: Any, point: Any, context: Any) -> float:
        return 0.0

    def first_and_rest(term: Any, point: Any, context: Any) -> Any:
        return call(term[0], point, context) + call(term[1:], point, context)

    @overload(call, jit_options=INLINE, strict=False)
    def choose(term: Any, point: Any, context: Any) -> Any:
        if isinstance(term, types.BaseNamedTuple):
            return getattr(term.instance_class, name, nothing)
        return first_and_rest if len(term) else nothing

    return call


@inlined
def dot(a: complex, b: complex) -> float:
    return a.real * b.real + a.imag * b.imag


@inlined
def length(a: complex) -> float:
    """|a|, without the guards against overflow that make `abs` slow."""
    return math.sqrt(dot(a, a))
