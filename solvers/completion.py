"""Completing a start with the oracle, for the methods that have one."""

import dataclasses

import numpy as np

from phasebeam.kernels.budget import Budget
from phasebeam.solvers import effort
from phasebeam.solvers.oracle.answer import INFEASIBLE, Answer, Subproblem
from phasebeam.solvers.oracle.cache import selection_of
from phasebeam.solvers.oracle.interface import Oracle
from phasebeam.solvers.partial import Partial
from phasebeam.solvers.result import Fate
from phasebeam.solvers.run import GivenStart, Run


def complete(run: Run, start: GivenStart) -> None:
    """Give phases to a selection, or antennas and phases to a partial start. If the oracle cannot tell, leave it."""
    budget = run.budget.part(effort.START_SHARE, effort.COMPLETION_SECONDS)
    if isinstance(start.point, Partial):
        answer = _smallest_completion(run.oracle, start.point, run.problem.antennas, budget)
    elif start.is_selection:
        answer = run.oracle.check(np.flatnonzero(start.point), budget, effort.START_NODES)
    else:
        return
    start.report = dataclasses.replace(start.report, seconds=start.report.seconds + budget.elapsed)
    if answer.x is not None and run.is_solution(answer.x):
        start.was_completed = True
        selection = selection_of(answer.x)
        start.point, start.report = (
            answer.x,
            dataclasses.replace(start.report, count=len(selection), selection=selection),
        )
    elif answer.infeasible:
        start.point = None
        start.record(Fate.REJECTED, "the oracle proved that no solution agrees with it")


def _smallest_completion(oracle: Oracle, partial: Partial, antennas: int, budget: Budget) -> Answer:
    on = np.array(partial.on, int)
    candidates = np.setdiff1d(np.arange(antennas), [*partial.on, *partial.off])
    for size in range(len(on), len(on) + len(candidates) + 1):
        answer = oracle.search(Subproblem(size, on, candidates), budget, effort.FIRST_NODES)
        if not answer.infeasible:
            return answer
    return Answer(INFEASIBLE)
