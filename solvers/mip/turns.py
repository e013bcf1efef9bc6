"""Solves in several threads take turns at the MIP solvers."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from phasebeam.kernels.budget import POLL_SECONDS, Budget

_TURN = threading.RLock()


@contextmanager
def taking_turns(budget: Budget) -> Iterator[None]:
    """Pyomo redirects the whole process's output, and solvers keep global state. Waiting is not on the clock."""
    with budget.paused():
        while not _TURN.acquire(timeout=POLL_SECONDS):
            if budget.interrupt.is_set():
                raise KeyboardInterrupt
    try:
        yield
    finally:
        _TURN.release()
