"""The clock that time limits are measured on. Compiling a kernel is no part of solving, so it stops for that."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager


class Clock:
    """Seconds from `read` that stand still while any thread compiles or loads a kernel."""

    def __init__(self, read: Callable[[], float]) -> None:
        self._read, self._lock, self._waits = read, threading.Lock(), 0
        self._lost = self._stopped_at = 0.0

    def now(self) -> float:
        with self._lock:
            return (self._stopped_at if self._waits else self._read()) - self._lost

    @contextmanager
    def stopped(self) -> Iterator[None]:
        with self._lock:
            self._stopped_at = self._stopped_at if self._waits else self._read()
            self._waits += 1
        try:
            yield
        finally:
            with self._lock:
                self._waits -= 1
                self._lost += 0 if self._waits else self._read() - self._stopped_at


CLOCK = Clock(time.perf_counter)
# The processor time of all threads of the process.
CPU_CLOCK = Clock(time.process_time)
