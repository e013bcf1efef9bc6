"""How kernels are compiled and cached.

Numba drops a cached function when its own file changes, but not when a callee or a constant in another
file does. Here the cache's stamp covers those too, so a stale kernel never runs, and an edit to any
other file compiles nothing.
"""

import hashlib
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

from numba import njit
from numba.core.caching import FunctionCache

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, but NaN and infinity keep their meaning: a NaN must fail every pruning test.
FLOAT_FLAGS = {"contract", "reassoc", "nsz", "arcp"}


def kernel(function: Function) -> Function:
    """Compile a function that allocates nothing. Without reference counts, calls are much cheaper."""
    return _compiled(function)


def inlined(function: Function) -> Function:
    """Compile a small function of a hot loop into its callers."""
    return _compiled(function, forceinline=True)


def _compiled(function: Function, **settings: Any) -> Function:
    dispatcher = njit(_nrt=False, nogil=True, fastmath=FLOAT_FLAGS, error_model="numpy", **settings)(function)
    # Numba raises this if it finds no folder to write to. The kernel is then compiled in each process.
    with suppress(RuntimeError):
        dispatcher._cache = _Cache(function)
    return dispatcher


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
    elif type(value).__module__.startswith("numba."):
        home = value.__module__
    else:
        return None
    return _stamp(home) if home != module and home.startswith("phasebeam.") else None
