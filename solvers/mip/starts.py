"""Which starts a MIP solver gets in each round, and in which way."""

from collections.abc import Callable
from typing import Any

import numpy as np

from phasebeam.solvers.result import Fate, Start
from phasebeam.solvers.run import GivenStart, Run


def starts_given_as(run: Run, way: str) -> list[GivenStart]:
    """The starts that the solver is to get as a "start", a "hint" or a "cutoff", in their order."""
    if run.options.start_as != way:
        return []
    return [start for start in run.starts if start.point is not None and not start.is_withheld]


def mip_starts(run: Run, is_first_round: bool) -> list[GivenStart]:
    """The starts that no solver has seen, or else the incumbent. What the solver says of that is no start's fate."""
    unseen = [start for start in starts_given_as(run, "start") if start.report.fate == Fate.UNUSED]
    if is_first_round and unseen:
        return unseen
    return [] if run.x is None else [GivenStart(run.x, Start())]


def choose_cutoff(run: Run, cutoff_for: Callable[[np.ndarray], float | None]) -> float | None:
    """The least cutoff that any start gives. Only a start that is a solution has a value to give."""
    starts = starts_given_as(run, "cutoff")
    cutoffs = {start: cutoff_for(start.point) for start in starts if start.has_phases}
    least = min((cutoff for cutoff in cutoffs.values() if cutoff is not None), default=None)
    for start in starts:
        if cutoffs.get(start) is None:
            start.record(Fate.UNUSED, "it is not known to be a solution of the model, so it has no value")
            run.notes.append(f"The start {start.report.source} gave no cutoff, since it is not a whole solution.")
        elif cutoffs[start] == least:
            start.record(Fate.CUTOFF, f"{run.stage} was told to look only for better solutions")
        else:
            start.record(Fate.UNUSED, "another start gave a lower cutoff")
    return least


def only_the_best(starts: list[GivenStart], solver: str) -> GivenStart | None:
    """For a solver that takes one start: the best of them. The others are marked as unused."""
    best = min(starts, key=GivenStart.rank, default=None)
    for start in starts:
        if start is not best:
            start.record(Fate.UNUSED, f"{solver} takes one such start, and was given another")
    return best


def within_bounds(start: GivenStart, values: Any) -> bool:
    """Whether no variable's bounds rule the start out. HiGHS would complain of that on stdout."""
    for var, value in values.items():
        if (var.has_lb() and value < var.lb - 1e-6) or (var.has_ub() and value > var.ub + 1e-6):
            start.record(Fate.REJECTED, f"it lies outside the bounds of {var.name}")
            return False
    return True
