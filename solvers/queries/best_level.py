"""The best level with at most so many antennas on. gap.py has the schedule and the proof.

A run minimises, so its objective is minus the level, and its dual bound is minus the upper bound.
"""

import math
from typing import Any

import numpy as np

from phasebeam.heuristics.interface import DEFAULT_ITERATIONS, Heuristic
from phasebeam.heuristics.raise_level import SearchForLevel, with_best_level
from phasebeam.kernels.budget import Budget
from phasebeam.model.check import ERROR_TOLERANCE
from phasebeam.model.errors import InputError
from phasebeam.model.factor import FACTOR_GAP, has_upper_limits
from phasebeam.model.level import has_lower_limits, level_at_upper_limits, lower_limits
from phasebeam.model.problem import Problem
from phasebeam.model.scaling import ROUNDING
from phasebeam.solvers import effort
from phasebeam.solvers.options import Options
from phasebeam.solvers.oracle.level_bound import semidefinite_bound
from phasebeam.solvers.oracle.phase_sweep import sweep_phases
from phasebeam.solvers.oracle.receiver_enumeration import fewest_for_single_receivers
from phasebeam.solvers.queries.gap import OWN_SOLVERS, GapQuery
from phasebeam.solvers.queries.runs import LevelRun
from phasebeam.solvers.run import Progress

# A solver gets the data in units of the level that it is asked for, and huge coefficients can cut off solutions.
# So no question is for less than this share of the upper bound, even if the incumbent's level is 0.
LEAST_QUESTION = 1e-3
# A bound within this share of the incumbent closes the gap, with room for rounding.
NEARLY_THE_GAP = 0.9 * FACTOR_GAP


def highest_level(
    problem: Problem, antennas: int, options: Options, start: Any = None, progress: Progress | None = None
) -> LevelRun:
    """Run the whole query. `start` is options.warm_start with any file already read."""
    if not has_lower_limits(problem):
        raise InputError(
            "best_level scales the lower limits, and there are none. Give user_min, such as 1 to treat all users alike."
        )
    query = BestLevel(problem, options, start)
    run = LevelRun(problem, antennas, query.options, progress)
    query.answer(run)
    return run


class BestLevel(GapQuery):
    """The query whose objective is minus the level."""

    name, other_limits = "best_level", "an upper limit"
    _run: LevelRun

    def _prove_first_bound(self) -> None:
        run = self._run
        in_line = run.level_in_line * (1 + ROUNDING * (1 + self._at_most / 100))
        with run.in_stage("triangle inequality"):
            run.prove(-min(in_line, level_at_upper_limits(run.problem) * (1 + 2 * ERROR_TOLERANCE)))
        # The kernels get the data in this unit, whatever the data's own is. If it is 0, so is every level.
        self._unit = run.level_in_line or 1.0
        self._limits = lower_limits(run.problem, self._unit)

    def _prepare_proof(self) -> tuple[Heuristic, float]:
        run, clock = self._run, self._run.budget
        heuristic = SearchForLevel(run.problem, self._limits, self._at_most, run.options.seed)
        served = len(self._limits.target)

        # 1. For one user the sweep is exact, unless an upper limit binds.
        if served == 1:
            self._sweep(clock)

        # 2. A first incumbent: from one round of the heuristic, or else any setting that keeps the upper limits.
        self._improve(heuristic, clock.part(effort.START_SHARE), iterations=0)
        self._ask_for_any_setting(clock.part(effort.START_SHARE))

        # 3. Where a proof by asking is costly, bounds and a better incumbent come cheaper.
        selections = self._most_selections(self._fewest_to_match_incumbent())
        phases = min(self._at_most, int(np.count_nonzero(~run.problem.switches)))
        if served > 1:
            self._relax(clock.part(effort.CONVEX_BOUND_SHARE, effort.CONVEX_BOUND_SECONDS))
        if selections > effort.FEW_SELECTIONS or phases > effort.FEW_PHASES:
            self._improve(heuristic, clock.part(effort.BEFORE_PROOF_SHARE), DEFAULT_ITERATIONS)
            if 1 < served <= effort.FEW_USERS and self._proves:
                # The sweep is blind to upper limits, so under them it is only one more bound.
                share = effort.CONVEX_BOUND_SHARE if has_upper_limits(run.problem) else effort.SWEEP_SHARE
                self._sweep(clock.part(share, effort.SWEEP_SECONDS))
        bits = phases * min(run.problem.phase_bits or math.inf, effort.BITS_OF_A_FREE_PHASE)
        is_hopeless = selections > effort.HOPELESS_SELECTIONS or bits > effort.HOPELESS_BITS
        return heuristic, 0.0 if is_hopeless else effort.PROOF_SHARE

    def _with_best_phases(self, x: np.ndarray, to_beat: float) -> np.ndarray:
        return with_best_level(self._run.problem, x, -to_beat, self._run.budget)

    def _just_below_incumbent(self) -> float:
        return min(super()._just_below_incumbent(), LEAST_QUESTION * self._run.lower_bound)

    def _fewest_to_match_incumbent(self) -> float:
        if self._is_over(self._run.budget):
            return 0
        level = max(-self._run.objective, 0.0) / self._unit
        return fewest_for_single_receivers(self._limits._replace(low=self._limits.low * level))

    def _sweep(self, budget: Budget) -> None:
        run = self._run
        # A solver that was named, and is to have no start, gets the whole question.
        if self._is_over(budget) or not (self._uses_heuristics or run.options.solver in OWN_SOLVERS):
            return
        swept = sweep_phases(self._limits, self._at_most, budget, NEARLY_THE_GAP, -run.objective / self._unit)
        run.counters["boxes_swept"] += swept.boxes
        with run.in_stage("sweep"):
            run.offer(self._with_best_phases(swept.x, run.objective))
            if self._proves:
                run.prove(-swept.bound * self._unit)

    def _relax(self, budget: Budget) -> None:
        run = self._run
        if self._proves and self._at_most and not self._is_over(budget):
            enough = -run.objective * (1 + NEARLY_THE_GAP) / self._unit
            with run.in_stage("relaxation"):
                run.prove(-semidefinite_bound(self._limits, self._at_most, budget, enough) * self._unit)
