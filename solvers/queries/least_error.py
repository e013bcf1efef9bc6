"""The least error with at most so many antennas on. gap.py has the schedule and the proof."""

import math
from typing import Any

import numpy as np

from phasebeam.heuristics.interface import DEFAULT_ITERATIONS, Heuristic
from phasebeam.heuristics.lower_error import AnnealingForError, TabuForError, with_best_phases
from phasebeam.kernels.budget import Budget
from phasebeam.model.check import ERROR_TOLERANCE
from phasebeam.model.errors import InputError
from phasebeam.model.factor import at_factor, factor_of_errors, has_upper_limits
from phasebeam.model.problem import Problem
from phasebeam.model.receiver_limits import receiver_limits
from phasebeam.solvers import effort
from phasebeam.solvers.options import Options
from phasebeam.solvers.oracle.choice import oracle_for
from phasebeam.solvers.oracle.interface import Oracle
from phasebeam.solvers.oracle.receiver_enumeration import fewest_for_single_receivers
from phasebeam.solvers.queries.gap import GapQuery
from phasebeam.solvers.queries.runs import FactorRun
from phasebeam.solvers.run import Progress


def least_factor(
    problem: Problem,
    antennas: int,
    options: Options,
    start: Any = None,
    progress: Progress | None = None,
    budget: Budget | None = None,
) -> FactorRun:
    """Run the whole query. `start` is options.warm_start with any file already read."""
    if not has_upper_limits(problem):
        raise InputError("least_error scales the upper limits, and there are none. Give max_error or a user_max.")
    query = LeastError(problem, options, start)
    run = FactorRun(problem, antennas, query.options, progress, budget)
    query.answer(run)
    return run


class LeastError(GapQuery):
    """The query whose objective is the factor."""

    name, other_limits = "least_error", "user_min"

    def _prove_first_bound(self) -> None:
        run, problem = self._run, self._run.problem
        # No error is below its user_min.
        run.prove(factor_of_errors(problem, problem.user_bounds[0]) * (1 - 2 * ERROR_TOLERANCE))
        self._fewest = fewest_for_single_receivers(receiver_limits(problem).widened(math.inf))
        if self._fewest > self._at_most:
            run.prove(math.inf)

    def _prepare_proof(self) -> tuple[Heuristic, float]:
        run, clock, seed = self._run, self._run.budget, self._run.options.seed
        fewest = int(min(self._fewest, self._at_most))
        heuristic: Heuristic = AnnealingForError(run.problem, fewest, self._at_most, seed, run.threads)

        # 1. A first incumbent: from short annealing runs, or else any setting that keeps user_min.
        self._improve(heuristic, clock, iterations=0)
        self._ask_for_any_setting(clock.part(effort.START_SHARE))
        if run.closed:
            return heuristic, 0.0
        oracle = oracle_for(at_factor(run.problem, run.objective) if run.x is not None else run.problem, clock)
        if oracle.is_screened and run.x is not None:
            heuristic = TabuForError(run.problem, self._at_most, seed)

        # 2. Where there are many selections, the convex bound and a better incumbent come cheaper than by asking.
        selections = self._most_selections(fewest)
        if selections > effort.FEW_SELECTIONS:
            self._raise_convex_bound(oracle)
            self._improve(heuristic, clock.part(effort.BEFORE_PROOF_SHARE), DEFAULT_ITERATIONS)
        if selections <= effort.HOPELESS_SELECTIONS:
            return heuristic, effort.PROOF_SHARE
        return heuristic, effort.HOPELESS_PROOF_SHARE if oracle.is_screened else 0.0

    def _with_best_phases(self, x: np.ndarray, to_beat: float) -> np.ndarray:
        return with_best_phases(self._run.problem, x, to_beat, self._run.budget)

    def _raise_convex_bound(self, oracle: Oracle) -> None:
        """`oracle` is for the problem at the incumbent's factor, or at 1 without an incumbent."""
        run = self._run
        if self._proves:
            budget = run.budget.part(effort.CONVEX_BOUND_SHARE, effort.CONVEX_BOUND_SECONDS)
            unit = 1.0 if run.x is None else run.objective
            with run.in_stage("relaxation"):
                run.prove(unit * oracle.least_factor(self._at_most, budget, effort.LEAST_USEFUL_BOUND, run.x))
