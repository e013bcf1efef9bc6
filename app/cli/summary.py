"""Results as text for a terminal."""

import math
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from phasebeam.files.results import phases_in_degrees
from phasebeam.solvers.result import Event, Fate, Result, Status


def table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    """Left-aligned columns. Control characters in a file's own names are shown, not sent to the terminal."""
    cells = [[c if c.isprintable() else repr(c) for c in map(str, row)] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def headline(result: Result) -> str:
    antennas = result.problem.antennas
    return {
        Status.OPTIMAL: f"optimal: {result.count} of {antennas} antennas, and no fewer will do",
        Status.FEASIBLE: f"feasible: {result.count} of {antennas} antennas; at least {result.lower_bound:g} are needed",
        Status.INFEASIBLE: f"infeasible: no setting of the {antennas} antennas meets the error limit",
        Status.UNKNOWN: f"unknown: no solution was found; one would need at least {result.lower_bound:g} antennas",
    }[result.status]


def summary(result: Result) -> str:
    problem, start = result.problem, result.start
    stages = [f"{what} by {who}" for what, who in (("found", result.found_by), ("bound", result.proved_by)) if who]
    facts = {
        "ended": f"{result.stopped_by.replace('_', ' ')} after {result.seconds:.3g} s and {result.nodes:,} nodes",
        "solver": ", ".join(filter(None, [result.options["solver"], result.options["handling"], *stages])),
        "start": start.fate != Fate.NONE
        and f"{start.source}{'' if start.count is None else f', {start.count} antennas'}: "
        f"{start.fate.replace('_', ' ')} ({start.evidence})",
        "actions": ", ".join(f"{count:,} {name.replace('_', ' ')}" for name, count in result.counters.items() if count),
        "error": result.x is not None and f"{result.error:.6g} of at most {problem.max_error:.6g}",
    }
    lines = [headline(result), *(f"  {name:8}{text}" for name, text in facts.items() if text)]
    lines += [f"  note    {note}" for note in result.notes]
    if result.x is not None:
        degrees, received = phases_in_degrees(result.x), result.x @ problem.channel
        antennas = [(n, f"{degrees[n]:8.3f}") for n in np.flatnonzero(result.x)]
        users = [
            (k, f"{wanted:+.4g}", f"{got:+.4g}", f"{abs(wanted - got):.4g}")
            for k, (wanted, got) in enumerate(zip(problem.target, received, strict=True))
        ]
        lines += ["", table(("antenna (from 0)", "phase (degrees)"), antennas)]
        lines += ["", table(("user", "wanted", "received", "error"), users)]
    return "\n".join(lines)


class LiveBounds:
    """One line on a terminal that follows both bounds, and ticks while nothing moves."""

    def __init__(self) -> None:
        self._text, self._began = (
            "loading kernels; the first run compiles them for about a minute",
            time.monotonic(),
        )

    def __call__(self, event: Event) -> None:
        best = "none" if event.objective is None else f"{event.objective:g}"
        bound = "infeasible" if event.lower_bound == math.inf else f"{event.lower_bound:g}"
        self._text, self._began = (
            f"best {best}, bound {bound}  [{event.stage}]",
            time.monotonic() - event.seconds,
        )

    @contextmanager
    def shown(self) -> Iterator[None]:
        done = threading.Event()

        def tick() -> None:
            while not done.wait(0.2):
                print(
                    f"\r\x1b[K{time.monotonic() - self._began:5.1f} s  {self._text}"[:83],
                    end="",
                    file=sys.stderr,
                )
                sys.stderr.flush()

        ticker = threading.Thread(target=tick, daemon=True)
        ticker.start()
        try:
            yield
        finally:
            done.set()
            ticker.join()
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)
