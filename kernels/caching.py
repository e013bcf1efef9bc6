"""Keeping compiled kernels on disk, so that a stale, damaged or foreign one never runs.

Numba drops a cached function when its own file changes, but not when a callee or a constant in another
file does. Here the cache's stamp covers those too, and an edit to any other file compiles nothing.

Numba also keeps the stamp and the signatures in an index, apart from the numbered files that hold the code. A failed
write, or two processes that write at once, can leave that index pointing to the wrong code. Here there is no index.
Each file is written in one step, and itself shows what it was compiled from and that it is whole.
"""

import hashlib
import os
import pickle
import sys
import uuid
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

import llvmlite
import numba
from numba.core.caching import FunctionCache
from numba.core.dispatcher import Dispatcher
from numba.core.serialize import dumps

SEAL_BYTES = hashlib.sha256().digest_size


class KernelCache(FunctionCache):
    """The cache of one kernel, which the module named `compiler` compiles. Whatever fails here costs only time."""

    def __init__(self, function: Any, compiler: str) -> None:
        super().__init__(function)
        sources = [_stamp(module) for module in (function.__module__, compiler, __name__)]
        stamp = repr([*sources, numba.__version__, llvmlite.__version__])
        self._cache_file = _SealedFiles(Path(self.cache_path), self._impl.filename_base, stamp)

    def load_overload(self, *arguments: Any) -> Any:
        try:
            return super().load_overload(*arguments)
        except Exception:
            # The file is missing or unreadable, or names a type that no longer exists.
            return None

    def save_overload(self, *arguments: Any) -> None:
        with suppress(OSError):
            super().save_overload(*arguments)


class _SealedFiles:
    """One kernel's machine code, in a file for each signature and processor. It stands in for Numba's index.

    A file starts with a seal: a digest of the stamp and of the rest of the file, which is Numba's key and the code.
    Nothing is unpickled unless the seal fits. A stale or damaged file is replaced once the kernel has been compiled.
    """

    def __init__(self, folder: Path, name: str, stamp: str) -> None:
        self._folder, self._name, self._stamp = folder, name, stamp

    def load(self, key: Any) -> Any:
        content = self._path(key).read_bytes()
        seal, body = content[:SEAL_BYTES], content[SEAL_BYTES:]
        if seal != self._seal(body):
            return None
        saved_key, code = pickle.loads(body)
        return code if saved_key == key else None

    def save(self, key: Any, code: Any) -> None:
        body, path = dumps((key, code)), self._path(key)
        unfinished = path.with_suffix(f".{uuid.uuid4().hex[:16]}.tmp")
        try:
            unfinished.write_bytes(self._seal(body) + body)
            os.replace(unfinished, path)
        finally:
            unfinished.unlink(missing_ok=True)

    def flush(self) -> None:
        """Forget every signature, as Numba asks before it recompiles a function."""
        for path in self._folder.glob(f"{self._name}.*.nbc"):
            path.unlink(missing_ok=True)

    def _path(self, key: Any) -> Path:
        signature, processor = key[:2]
        variant = hashlib.sha256(repr((signature, processor)).encode()).hexdigest()[:16]
        return self._folder / f"{self._name}.{variant}.nbc"

    def _seal(self, body: bytes) -> bytes:
        return hashlib.sha256(self._stamp.encode() + body).digest()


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
    elif isinstance(value, Dispatcher) or type(value).__module__.startswith("numba."):
        home = value.__module__
    else:
        return None
    return _stamp(home) if home != module and home.startswith("phasebeam.") else None
