"""What a long solve says on stderr while it runs."""

import math
import shutil
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from phasebeam.solvers.result import Event

TICK_SECONDS, QUIET_SECONDS, LOG_SECONDS = 0.2, 5.0, 30.0
CLEAR_LINE = "\r\x1b[K"


def standing(event: Event) -> str:
    """How far the proof is: the best count, and those below it that are not yet ruled out."""
    bound, best = event.lower_bound, event.objective
    if bound == math.inf:
        return "infeasible"
    if best is None:
        return "no point yet" + f", at least {bound:g} needed" * (bound > 0)
    low = max(math.ceil(bound), 1) if bound > -math.inf else 1
    if low >= best:
        return f"best {best:g}" + ", proven" * (bound >= best)
    return f"best {best:g}, still to rule out {low}" + f" to {best - 1:g}" * (best - 1 > low)


class LiveBounds:
    """A line that follows both bounds: redrawn on a terminal, and written now and then to a log.

    `describe` puts the bounds into words, for an objective that is not the count.
    """

    def __init__(self, describe: Callable[[Event], str] = standing) -> None:
        self._describe = describe
        self._event: Event | None = None
        self._began = time.monotonic()
        self._lock = threading.Lock()
        self._redraws = sys.stderr.isatty()

    def __call__(self, event: Event) -> None:
        self._event, self._began = event, time.monotonic() - event.seconds

    def say(self, text: str) -> None:
        """Write a line that stays."""
        with self._lock:
            print(CLEAR_LINE * self._redraws + text, file=sys.stderr, flush=True)

    def _line(self) -> str:
        state = "loading kernels; the first run compiles them"
        if event := self._event:
            state = f"{self._describe(event)}  [{event.stage}]"
        return f"{time.monotonic() - self._began:5.1f} s  {state}"

    def _tick(self, done: threading.Event) -> None:
        hinted, due = False, 0.0
        while not done.wait(TICK_SECONDS):
            now = time.monotonic()
            if self._event and not hinted and now - self._began >= QUIET_SECONDS:
                self.say("Ctrl-C stops the search and keeps the best point found so far.")
                hinted = True
            if self._redraws:
                with self._lock:
                    line = self._line()[: shutil.get_terminal_size().columns - 1]
                    print(CLEAR_LINE + line, end="", file=sys.stderr, flush=True)
            elif hinted and now >= due:
                self.say(self._line())
                due = now + LOG_SECONDS

    @contextmanager
    def shown(self) -> Iterator[None]:
        done = threading.Event()
        ticker = threading.Thread(target=self._tick, args=(done,), daemon=True)
        ticker.start()
        try:
            yield
        finally:
            done.set()
            ticker.join()
            print(CLEAR_LINE * self._redraws, end="", file=sys.stderr, flush=True)
