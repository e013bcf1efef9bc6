"""The clock that time limits are measured on. Compiling a kernel is no part of solving, so it stops for that."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager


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
