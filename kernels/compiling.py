"""How kernels are compiled and cached.

Numba drops a cached function when its own file changes, but not when a callee or a constant in another
file does. Here the cache's stamp covers those too, so a stale kernel never runs, and an edit to any
other file compiles nothing. Only a kernel that Python calls is optimised and turned into machine code.
"""

import gc
import hashlib
import logging
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

import llvmlite.binding as llvm
from numba import types
from numba.core.caching import FunctionCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.registry import CPUDispatcher

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, but NaN and infinity keep their meaning: a NaN must fail every pruning test.
FLOAT_FLAGS = {"contract", "reassoc", "nsz", "arcp"}


class Clock:
    """Seconds that stand still while any thread compiles or loads a kernel."""

    def __init__(self) -> None:
        self._lock, self._waits = threading.Lock(), 0
        self._lost = self._stopped_at = 0.0

    def now(self) -> float:
        with self._lock:
            return (self._stopped_at if self._waits else time.perf_counter()) - self._lost

    @contextmanager
    def stopped(self) -> Iterator[None]:
        with self._lock:
            self._stopped_at = self._stopped_at if self._waits else time.perf_counter()
            self._waits += 1
        try:
            yield
        finally:
            with self._lock:
                self._waits -= 1
                self._lost += 0 if self._waits else time.perf_counter() - self._stopped_at


CLOCK = Clock()


def kernel(function: Function) -> Function:
    """Compile a function that allocates nothing. Without reference counts, calls are much cheaper."""
    return _compiled(function)


def inlined(function: Function) -> Function:
    """Compile a small function of a hot loop into its callers."""
    return _compiled(function, forceinline=True)


def _compiled(function: Any, **settings: Any) -> Any:
    settings |= {"nopython": True, "_nrt": False, "fastmath": FLOAT_FLAGS, "error_model": "numpy"}
    settings |= {"no_cfunc_wrapper": True, "no_rewrites": True}
    entry = _Entry(function, targetoptions=settings | {"nogil": True}, pipeline_class=_EntryCompiler)
    entry.part = _Part(function, targetoptions=settings | {"no_cpython_wrapper": True}, pipeline_class=_PartCompiler)
    # Numba raises this if it finds no folder to write to. The kernel is then compiled in each process.
    with suppress(RuntimeError):
        entry._cache = _Cache(function)
    return entry


class _Entry(CPUDispatcher):
    """A kernel as Python calls it. Other kernels see its `part` instead."""

    @property
    def _numba_type_(self) -> Any:
        return types.Dispatcher(self.part)

    def _compile_for_args(self, *arguments: Any, **keywords: Any) -> Any:
        with CLOCK.stopped():
            return super()._compile_for_args(*arguments, **keywords)


class _Part(CPUDispatcher):
    """A kernel as other kernels call it: LLVM code that is optimised only once it is linked into an entry."""

    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        # Numba would compile a copy for each constant argument.
        return super().get_call_template(tuple(map(types.unliteral, arguments)), keywords)

    def add_overload(self, compiled: Any) -> None:
        # There is no machine code to stand for it, so its description does.
        self.targetctx.insert_user_function(compiled.fndesc, compiled.fndesc, [compiled.library])
        self.overloads[tuple(compiled.signature.args)] = compiled._replace(entry_point=compiled.fndesc)


class _EntryLibrary(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        """One pass in place of Numba's three. Most loops here are too short to gain from unrolling."""
        tuning = llvm.create_pipeline_tuning_options(speed_level=2)
        tuning.loop_unrolling = tuning.loop_interleaving = False
        tuning.loop_vectorization = True
        builder = llvm.create_pass_builder(self._codegen._tm, tuning)
        builder.getModulePassManager().run(self._final_module, builder)


class _PartLibrary(_EntryLibrary):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Compiler(Compiler):
    library: type

    def define_pipelines(self) -> Any:
        self.state.library = self.library(self.state.targetctx.codegen(), self.state.func_id.func_qualname)
        self.state.library.enable_object_caching()
        return super().define_pipelines()


class _EntryCompiler(_Compiler):
    library = _EntryLibrary

    def compile_extra(self, function: Any) -> Any:
        _announce(_can_be_kept(function))
        # Numba makes millions of objects, and searching them for garbage takes a good part of its time.
        collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(function)
        finally:
            if collecting:
                gc.enable()


class _PartCompiler(_Compiler):
    library = _PartLibrary

    def define_pipelines(self) -> Any:
        self.state.flags.no_compile = True
        return super().define_pipelines()


def _can_be_kept(function: Any) -> bool:
    try:
        _Cache(function)
    except RuntimeError:
        return False
    return True


@cache
def _announce(kept: bool) -> None:
    """Unless the program has set up logging, this goes to stderr."""
    once = "Later runs skip this."
    every_time = "No folder can be written to keep them, so every run will. Set NUMBA_CACHE_DIR to one that can."
    logging.getLogger("phasebeam").warning(
        "Compiling kernels for this machine, which takes some seconds. %s", once if kept else every_time
    )


class _Cache(FunctionCache):
    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._cache_file._source_stamp = _stamp(function.__module__), _stamp(__name__)

    def load_overload(self, *arguments: Any) -> Any:
        try:
            return super().load_overload(*arguments)
        except Exception:
            # The index is damaged, or names a type that no longer exists.
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, *arguments: Any) -> None:
        with suppress(OSError):
            super().save_overload(*arguments)


@cache
def _stamp(module: str) -> str:
    """A digest of a module's source, and of all that its kernels could take from other modules."""
    names = vars(sys.modules[module])
    imported = [_describe(value, module) for name, value in names.items() if not name.startswith("__")]
    return hashlib.sha256(Path(names["__file__"]).read_bytes() + repr(imported).encode()).hexdigest()


def _describe(value: Any, module: str) -> Any:
    if isinstance(value, int | float | complex):
        return value
    if isinstance(value, tuple):
        return [_describe(part, module) for part in value]
    if isinstance(value, type) and hasattr(value, "_fields"):
        return [(name, _describe(kind, module)) for name, kind in value.__annotations__.items()]
    if isinstance(value, ModuleType):
        home = value.__name__
    elif isinstance(value, _Entry) or type(value).__module__.startswith("numba."):
        home = value.__module__
    else:
        return None
    return _stamp(home) if home != module and home.startswith("phasebeam.") else None
