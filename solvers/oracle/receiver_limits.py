"""The oracle for limits per receiver and fixed phases."""

import math
from collections import Counter

import numpy as np

from phasebeam.heuristics.interface import Heuristic
from phasebeam.heuristics.lower_count import AnnealingForCount
from phasebeam.kernels.budget import Budget
from phasebeam.kernels.fit_phases import fitted
from phasebeam.kernels.relaxation import Relaxation
from phasebeam.model.problem import Problem
from phasebeam.model.receiver_limits import enclosing, receiver_limits
from phasebeam.solvers import effort
from phasebeam.solvers.cuts.cut import Cut
from phasebeam.solvers.oracle.answer import INFEASIBLE, Answer, Subproblem
from phasebeam.solvers.oracle.interface import OnProgress
from phasebeam.solvers.oracle.norm_limit import NormOracle
from phasebeam.solvers.oracle.numbering import Numbering, SelectionNumbering
from phasebeam.solvers.oracle.receiver_enumeration import (
    enumerate_by_discs,
    fewest_for_single_receivers,
    strongest_first,
)
from phasebeam.solvers.oracle.receiver_phases import solve_receiver_phases
from phasebeam.solvers.oracle.switch_bound import switch_bound

# A norm limit screens nothing unless the target lies well outside it.
LEAST_TARGET = 1.5


class ReceiverOracle:
    """The `Oracle` for  user_min_k <= |s_k - y_k| <= user_max_k.  Its methods are described there.

    It asks the oracle of an enclosing norm limit first. What is infeasible there is infeasible here, and what
    passes is decided under the real limits.
    """

    def __init__(self, problem: Problem, budget: Budget) -> None:
        self._problem, self._limits = problem, receiver_limits(problem)
        self.scaled = enclosing(problem)
        self._enclosing = NormOracle(self.scaled, budget)
        has_target = np.linalg.norm(self.scaled.target) > LEAST_TARGET * self.scaled.limit
        self.is_screened = bool(has_target) and not problem.switches.any()
        if problem.switches.all():
            # A selection of switches is one sum, at any size.
            self.easy_size, self._seconds_per_selection = problem.antennas, effort.SECONDS_FOR_SWITCHES
        elif self.is_screened:
            self.easy_size, self._seconds_per_selection = self._enclosing.easy_size, effort.SECONDS_IF_SCREENED
        else:
            self.easy_size, self._seconds_per_selection = 2, effort.SECONDS_UNSCREENED

    def check(self, selection: np.ndarray, budget: Budget, max_nodes: int) -> Answer:
        if not self.is_screened:
            return solve_receiver_phases(self._limits, selection, budget, max_nodes)
        screening = self._enclosing.check(selection, budget, max_nodes)
        if screening.infeasible:
            return screening
        answer = solve_receiver_phases(self._limits, selection, budget, max_nodes)
        return answer._replace(counters=Counter(screening.counters) + Counter(answer.counters))

    def search(
        self, part: Subproblem, budget: Budget, max_nodes: int, threads: int = 1, on_progress: OnProgress | None = None
    ) -> Answer:
        """This runs on one thread."""
        if part.size > len(part.on) + len(part.candidates):
            return Answer(INFEASIBLE)
        if not self.is_screened:
            return enumerate_by_discs(self._limits, part, budget, max_nodes)

        def under_the_real_limits(selection: np.ndarray) -> Answer:
            return solve_receiver_phases(self._limits, selection, budget, max_nodes)

        return self._enclosing.enumerate(part, budget, max_nodes, 1, on_progress, under_the_real_limits)

    def numbering(self, part: Subproblem, budget: Budget) -> Numbering:
        if self.is_screened:
            return SelectionNumbering(part.size, self._enclosing.antenna_order(part, budget))
        return SelectionNumbering(part.size, strongest_first(self._limits, part.candidates))

    def estimate_seconds(self, part: Subproblem, threads: int = 1) -> float:
        selections = math.comb(len(part.candidates), part.size - len(part.on))
        return min(selections, 10**100) * self._seconds_per_selection

    def refine(self, x: np.ndarray, budget: Budget, with_margin: bool = False) -> np.ndarray:
        """There is no one error to lower, so this stops at the limits."""
        return fitted(self._limits, x, budget)

    def relaxation(self) -> Relaxation:
        return self._enclosing.relaxation()

    def dual_cut(self, b: np.ndarray | None = None) -> Cut:
        return self._enclosing.dual_cut(b)

    def fewest_antennas(self) -> float:
        # Each receiver's error is a part of the whole error, so the lower limits can contradict max_error.
        if math.hypot(*self._problem.user_bounds[0]) > (self._problem.max_error or math.inf) * (1 + 1e-5):
            return math.inf
        return max(self._enclosing.fewest_antennas(), fewest_for_single_receivers(self._limits))

    def least_factor(self, at_most: int, budget: Budget, enough: float, x: np.ndarray | None = None) -> float:
        if self._problem.switches.all():
            return switch_bound(self._limits, at_most, budget, enough)
        # A point that meets t times the upper limits also meets t times the limit that encloses them.
        return self._enclosing.least_factor(at_most, budget, enough, x)

    def heuristic(self, seed: int) -> Heuristic:
        tabu = self._enclosing.heuristic(seed) if self.is_screened else None
        return AnnealingForCount(self._problem, self._limits, self.fewest_antennas(), tabu, seed)
