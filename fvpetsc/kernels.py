"""Compiles hot loops with Numba, and keeps the compiled code between runs.

A kernel takes arrays, numbers and named tuples of them, and cannot allocate. Indices that it reads from
arrays should be unsigned, which spares the test for a negative index. Sums keep their written order, so
results do not depend on the partition. A kernel may assume that it meets no NaN: test for those in NumPy.
Numba tells named tuples apart by class name and field names, so give each its own name.
"""

import fcntl
import hashlib
import math
import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import types
from numba.core.caching import FunctionCache
from numba.extending import overload, register_jitable

F = TypeVar("F", bound=Callable[..., Any])

# "nsz" and "nnan" let a real times a complex number cost two products, not four.
_OPTIONS = {"fastmath": {"contract", "nsz", "nnan"}, "error_model": "numpy", "_nrt": False}
INLINE = {**_OPTIONS, "forceinline": True}


def kernel(function: F) -> F:
    """Compile a loop that is called from Python."""
    compiled = numba.njit(**_OPTIONS)(function)
    # Numba raises RuntimeError where no folder at all is writable; each run then compiles anew.
    with suppress(RuntimeError):
        compiled._cache = _KernelCache(function)
        compiled.compile = compiled._cache.taking_turns(compiled.compile)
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


class _KernelCache(FunctionCache):
    """Numba's cache, which here also notices changes in other files and lets one process compile for all."""

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        modules = {self._py_func.__module__, *_modules_of_terms(signature)}
        return str(signature), super()._index_key(signature, codegen)[1:], _digest(modules)

    def taking_turns(self, compile_kernel: Callable[[Any], Any]) -> Callable[[Any], Any]:
        """`compile_kernel`, giving up the lock that a miss takes, however the compilation ends."""

        def compile_in_turn(signature: Any) -> Any:
            with ExitStack() as self._turn:
                return compile_kernel(signature)

        return compile_in_turn

    def load_overload(self, signature: Any, context: Any) -> Any:
        found = super().load_overload(signature, context)
        if found is None:
            with suppress(OSError):  # Without locks, as on some cluster file systems, every rank compiles.
                lock = Path(self.cache_path, f"{self._impl.filename_base}.lock")
                fcntl.flock(self._turn.enter_context(lock.open("w")), fcntl.LOCK_EX)
            found = super().load_overload(signature, context)
        return found

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):  # A full disk costs the next run its compile time, and no more.
            super().save_overload(signature, compiled)


def _modules_of_terms(argument_types: Any) -> Iterator[str]:
    for kind in argument_types:
        if isinstance(kind, types.BaseNamedTuple):
            yield kind.instance_class.__module__
        if isinstance(kind, types.BaseTuple):
            yield from _modules_of_terms(kind)


def _digest(modules: set[str]) -> str:
    """A checksum of the source of `modules` and of all in this package that they import."""
    sources: dict[str, str] = {}
    waiting = list(modules)
    while waiting:
        module = waiting.pop()
        if module not in sources:
            sources[module] = _source(module)
            waiting += _imports(sources[module])
    return hashlib.sha256(repr(sorted(sources.items())).encode()).hexdigest()


@cache
def _imports(source: str) -> list[str]:
    """The package's modules that `source` may import. Names that are no modules do no harm."""
    found = []
    for module, names in re.findall(r"^ *from (fvpetsc[\w.]*) import (\([^)]*\)|.*)", source, re.MULTILINE):
        found += [module, *(f"{module}.{name}" for name in re.findall(r"\w+", names))]
    return found


@cache
def _source(module: str) -> str:
    stem = Path(__file__).parent.parent.joinpath(*module.split("."))
    files = [path for path in (stem.with_suffix(".py"), stem / "__init__.py") if path.is_file()]
    return files[0].read_text(encoding="utf-8") if files else ""
