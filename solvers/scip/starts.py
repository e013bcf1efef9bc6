"""Giving SCIP its starts, and finding out what it did with them. Its addSol returns True for any start."""

import re
import tempfile
from pathlib import Path
from typing import Any

from phasebeam.solvers.mip.starts import only_the_best
from phasebeam.solvers.result import Fate
from phasebeam.solvers.run import GivenStart
from phasebeam.solvers.scip.plugin import Watcher

# In SCIP's statistics, a heuristic's line gives two times, then how often it was called, and what it found.
COMPLETION_LINE = re.compile(r"^\s*completesol\s*:\s*\S+\s+\S+\s+(?P<calls>\d+)\s+(?P<found>\d+)", re.MULTILINE)


class ScipStarts:
    """The starts of one round. SCIP stores a start that has every value, and has a heuristic to complete any other."""

    def __init__(self, watcher: Watcher, starts: list[GivenStart]) -> None:
        self._watcher, self._native = watcher, watcher.native
        self._whole = [start for start in starts if watcher.has_every_value(start.point)]
        # SCIP counts its completions together, so with several nothing would show which of them worked.
        self._incomplete = only_the_best([start for start in starts if start not in self._whole], "SCIP")
        for start in starts:
            if start in self._whole or start is self._incomplete:
                self._native.addSol(watcher.solution_at(start.point))

    def check_whole_starts(self) -> None:
        """Only checkSol says whether a start is feasible. It asks our handlers too, so they must be attached."""
        for start in self._whole:
            if start.report.fate == Fate.UNUSED:
                solution: Any = self._watcher.solution_at(start.point)
                feasible = self._native.checkSol(solution, printreason=False, original=True)
                self._native.freeSol(solution)
                start.record(Fate.ACCEPTED if feasible else Fate.REJECTED, f"SCIP: checkSol returned {feasible}")

    def read_completion(self) -> None:
        """After the solve. A later solution may have the start's antennas by chance, so only the statistics tell."""
        if self._incomplete is None or self._incomplete.report.fate != Fate.UNUSED:
            return
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "statistics.txt"
            self._native.writeStatistics(str(path))
            line = COMPLETION_LINE.search(path.read_text())
        if line is None or line["calls"] == "0":
            self._incomplete.record(Fate.UNUSED, "SCIP: its heuristic completesol never ran")
        elif line["found"] == "0":
            self._incomplete.record(Fate.REJECTED, "SCIP: its heuristic completesol found no solution from it")
        else:
            self._incomplete.record(Fate.ACCEPTED, "SCIP: its heuristic completesol made a solution of it")
