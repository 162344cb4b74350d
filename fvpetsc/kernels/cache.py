"""Keeps compiled kernels between runs, each in a file that is named by a checksum of all that went into it.

There is no index that could disagree with the files, and a file appears whole or not at all. No path or date is
part of a name, so installations that share a folder share the kernels whose source is the same.
"""

import fcntl
import hashlib
import os
import pickle
import re
import sys
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core import types
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

_IMPORTED = time.time()
_PACKAGE = Path(__file__).parent.parent
_UNUSED_SECONDS = 90 * 86400
_CHECKSUM_BYTES = 32


def keep_compiled(dispatcher: Any) -> None:
    """Give a function of `numba.njit` this cache in place of Numba's."""
    if hasattr(dispatcher, "py_func"):  # NUMBA_DISABLE_JIT leaves a plain function.
        dispatcher._cache = _KernelCache(dispatcher.py_func)
        dispatcher.compile = dispatcher._cache.taking_turns(dispatcher.compile)


class _KernelCache(NullCache):
    """The files of one kernel. One process compiles a missing one while the others wait for it."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._name = re.sub(r"[<>]", "", f"{function.__module__}.{function.__qualname__}")
        self._file: Path | None = None

    @cached_property
    def cache_path(self) -> Path | None:
        """The first folder that can be written to. Without one, each run compiles anew."""
        user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111 (never raises)
        folders = [Path(self._function.__code__.co_filename).parent / "__pycache__", Path(user_cache, "fvpetsc")]
        if numba.config.CACHE_DIR:
            folders.insert(0, Path(numba.config.CACHE_DIR, "fvpetsc"))
        return next(filter(_can_hold_kernels, folders), None)

    def taking_turns(self, compile_kernel: Callable[[Any], Any]) -> Callable[[Any], Any]:
        """`compile_kernel`, giving up the lock that a miss takes, however the compilation ends."""

        def compile_in_turn(signature: Any) -> Any:
            with ExitStack() as self._turn:
                return compile_kernel(signature)

        return compile_in_turn

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        self._file = self._file_for(signature, context.codegen())
        if self._file is None:
            return None
        found = _read(self._file)
        if found is None:
            with suppress(OSError):  # Without locks, as on some cluster file systems, every rank compiles.
                lock = self._file.with_suffix(".lock")
                fcntl.flock(self._turn.enter_context(lock.open("w")), fcntl.LOCK_EX)
                self._turn.callback(_remove, lock)
            found = _read(self._file)
        return None if found is None else CompileResult._rebuild(context, *pickle.loads(found))

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if self._file is None or compiled.library.has_dynamic_globals:  # Addresses hold in this process only.
            return
        with suppress(OSError):  # A full disk costs the next run its compile time, and no more.
            _write(self._file, dumps(compiled._reduce()))
            for other in self._file.parent.glob(f"{self._name}-*"):
                if max(other.stat().st_atime, other.stat().st_mtime) < time.time() - _UNUSED_SECONDS:
                    other.unlink()

    def _file_for(self, signature: Any, codegen: Any) -> Path | None:
        function = self._function
        sources = _sources({function.__module__, *_modules_of_terms(signature)})
        if sources is None or self.cache_path is None:
            return None
        compiler = sys.implementation.cache_tag, numba.__version__, llvmlite.__version__, codegen.magic_tuple()
        settings = numba.config.BOUNDSCHECK, int(numba.config.OPT), numba.config.DEBUGINFO_DEFAULT
        closure = [dumps(cell.cell_contents) for cell in function.__closure__ or ()]
        key = function.__code__.co_firstlineno, str(signature), closure, sources, compiler, settings
        return self.cache_path / f"{self._name}-{hashlib.sha256(repr(key).encode()).hexdigest()[:32]}.kernel"


@cache
def _can_hold_kernels(folder: Path) -> bool:
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        return os.access(folder, os.W_OK)
    return False


def _read(path: Path) -> bytes | None:
    """The content of a file, unless it is missing or damaged."""
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
    return content if hashlib.sha256(content).digest() == checksum else None


def _write(path: Path, content: bytes) -> None:
    partial = path.with_suffix(f".{uuid.uuid4().hex}")
    try:
        partial.write_bytes(hashlib.sha256(content).digest() + content)
        partial.replace(path)
    finally:
        _remove(partial)


def _remove(path: Path) -> None:
    with suppress(OSError):
        path.unlink()


def _modules_of_terms(argument_types: Any) -> Iterator[str]:
    for kind in argument_types:
        if isinstance(kind, types.BaseNamedTuple):
            yield kind.instance_class.__module__
        if isinstance(kind, types.BaseTuple):
            yield from _modules_of_terms(kind)


def _sources(modules: set[str]) -> list[tuple[str, str]] | None:
    """Checksums of `modules` and of all in this package that they import, or None if one of them is not known."""
    checksums: dict[str, str] = {}
    waiting = list(modules)
    while waiting:
        module = waiting.pop()
        if module not in checksums and module != __name__:
            if (source := _source(module)) is None:
                return None
            checksums[module], imports = source
            waiting += imports
    return sorted(checksums.items())


@cache
def _source(module: str) -> tuple[str, list[str]] | None:
    """The checksum of a module's text, and the package's modules that it imports.

    None for code without a file, as in a notebook, and for a file that has changed under the running program.
    """
    path = _in_package(module) or getattr(sys.modules.get(module), "__file__", None)
    try:
        if path is None or _IMPORTED < Path(path).stat().st_ctime <= time.time():
            return None
        text = Path(path).read_text(encoding="utf-8", errors="replace")
    except OSError:
        return None
    imports = []
    for parent, names in re.findall(r"^ *from (fvpetsc[\w.]*) import (\([^)]*\)|.*)", text, re.MULTILINE):
        imports += [parent, *(f"{parent}.{name}" for name in re.findall(r"\w+", names))]
    return hashlib.sha256(text.encode()).hexdigest(), [name for name in imports if _in_package(name)]


@cache
def _in_package(module: str) -> Path | None:
    package, *parts = module.split(".")
    if package != _PACKAGE.name:
        return None
    stem = _PACKAGE.joinpath(*parts)
    if parts:
        parent = _in_package(module.rpartition(".")[0])
        names = _names_in(stem.parent) if parent is not None and parent.name == "__init__.py" else set()
        if f"{stem.name}.py" in names:
            return stem.with_suffix(".py")
        if stem.name not in names:
            return None
    return stem / "__init__.py" if "__init__.py" in _names_in(stem) else None


@cache
def _names_in(folder: Path) -> set[str]:
    """One listing serves for all the names that are imported from a folder: every rank of a job asks."""
    try:
        return {path.name for path in folder.iterdir()}
    except OSError:
        return set()
