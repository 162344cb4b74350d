"""Spares Numba the work that a kernel does not need, which is over a third of the time that it takes to compile one.

Numba would link, optimise and make machine code of each helper, and then again in each function that calls it. Here a
helper stays unfinished until it is inlined into a kernel.
"""

import gc
from typing import Any

from numba.core import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.datamodel.models import TupleModel
from numba.extending import register_model


class _KernelLibrary(JITCodeLibrary):
    _linking_libraries: list[Any]

    def _optimize_functions(self, module: Any) -> None:
        """The passes over the final module do the same."""
        module.data_layout = self._codegen._data_layout

    def finalize(self) -> None:
        self._linking_libraries = _callers_first(self._linking_libraries)
        super().finalize()


class _HelperLibrary(_KernelLibrary):
    @property
    def codegen(self) -> Any:
        return self

    def set_env(self, name: str, environment: Any) -> None:
        """In place of that of `codegen`. Only a function that Python calls has a use for one."""

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    def finalize(self) -> None:
        self._finalized = True


def _callers_first(libraries: list[Any]) -> list[Any]:
    """These and all that their helpers call, each once. The linker takes only functions that are called already."""
    order: dict[Any, None] = {}

    def visit(library: Any) -> None:
        if library not in order:
            for called in library._linking_libraries if isinstance(library, _HelperLibrary) else ():
                visit(called)
            order[library] = None

    for library in libraries:
        visit(library)
    return list(order)[::-1]


class KernelCompiler(Compiler):
    library: type[JITCodeLibrary] = _KernelLibrary

    def compile_extra(self, function: Any) -> Any:
        self.state.library = self.library(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        was_collecting = gc.isenabled()
        gc.disable()  # The compiler makes so many objects that the collector would run all the time.
        try:
            return super().compile_extra(function)
        finally:
            if was_collecting:
                gc.enable()


class HelperCompiler(KernelCompiler):
    library = _HelperLibrary


def passed_whole(kind: Any) -> Any:
    """This type of argument, with each named tuple in it handed to helpers as one value.

    Numba would take it apart into every stride of every array at each call, for LLVM to put it together again.
    """
    if isinstance(kind, types.BaseNamedTuple):
        return _WholeTuple(tuple(map(passed_whole, kind)), kind.instance_class)
    return types.BaseTuple.from_types(list(map(passed_whole, kind))) if isinstance(kind, types.BaseTuple) else kind


class _WholeTuple(types.NamedTuple):
    pass


@register_model(_WholeTuple)
class _WholeTupleModel(TupleModel):
    def get_argument_type(self) -> Any:
        return self.get_value_type()

    def as_argument(self, builder: Any, value: Any) -> Any:
        return value

    from_argument = as_argument
