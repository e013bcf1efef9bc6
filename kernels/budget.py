"""One clock for all stages of a solve, and a way to run kernels that obeys it."""

import math
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import TypeVar

import numpy as np

from phasebeam.kernels.clock import CLOCK

Outcome = TypeVar("Outcome")

POLL_SECONDS = 0.02
# A kernel with fewer operations than this ends within a poll, so it needs no thread to watch it.
SHORT_WORK = 2e7


class Budget:
    """A deadline, and whether the user pressed Ctrl-C. Compiling kernels uses none of it."""

    def __init__(self, seconds: float | None = None, interrupt: threading.Event | None = None) -> None:
        self._started = CLOCK.now()
        self._seconds = math.inf if seconds is None else seconds
        self.interrupt = interrupt or threading.Event()

    @property
    def elapsed(self) -> float:
        return CLOCK.now() - self._started

    @property
    def remaining(self) -> float:
        return max(0.0, self._seconds - self.elapsed)

    @property
    def spent(self) -> bool:
        return self.interrupt.is_set() or self.remaining == 0

    def part(self, share: float = 1.0, at_most: float = math.inf) -> "Budget":
        """A budget for one stage: a share of the time that is left."""
        return Budget(min(share * self.remaining, at_most), self.interrupt)

    def end(self) -> None:
        """Spend what is left. A budget of which this is a part goes on."""
        self._seconds = 0.0

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Stop the clock, for a wait that is no part of solving."""
        began = CLOCK.now()
        try:
            yield
        finally:
            self._started += CLOCK.now() - began

    @contextmanager
    def catching_ctrl_c(self) -> Iterator[None]:
        """Make Ctrl-C end the budget instead of raising. A second Ctrl-C raises as usual."""
        previous = signal.getsignal(signal.SIGINT)
        if threading.current_thread() is not threading.main_thread() or not callable(previous):
            yield
            return

        def on_ctrl_c(*_: object) -> None:
            self.interrupt.set()
            signal.signal(signal.SIGINT, previous)

        signal.signal(signal.SIGINT, on_ctrl_c)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, previous)

    def run(
        self,
        work: Callable[[np.ndarray], Outcome],
        operations: float = math.inf,
        threads: int = 1,
        on_poll: Callable[[], None] | None = None,
    ) -> list[Outcome]:
        """Call `work(stop)` on each thread, and set stop[0] when the budget ends.

        Python handles signals only between bytecodes of the main thread, so that thread has to
        wait outside the kernel. `operations` must therefore be an upper estimate, whatever the data.
        """
        stop = apart(1, np.int64)
        stop[0] = self.spent
        if operations < SHORT_WORK:
            return [work(stop)]
        with ThreadPoolExecutor(threads) as pool:
            try:
                futures = [pool.submit(work, stop) for _ in range(threads)]
                while wait(futures, POLL_SECONDS).not_done:
                    stop[0] = self.spent
                    if on_poll:
                        on_poll()
            finally:
                stop[0] = 1
        return [future.result() for future in futures]


def apart(length: int, dtype: type) -> np.ndarray:
    """Zeros on cache lines of their own. Threads that write beside each other's data slow each other down."""
    return np.zeros(length + 32, dtype)[16:-16]


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
