"""The oracle for the paper's problem, which has one limit on the norm of the error."""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from phasebeam.heuristics.interface import Heuristic
from phasebeam.heuristics.lower_count import TabuForCount
from phasebeam.kernels.budget import Budget
from phasebeam.kernels.refine import polish
from phasebeam.kernels.relaxation import Reach, Relaxation, factor_along, reach_at, relax
from phasebeam.model.scaling import ROUNDING, Scaled
from phasebeam.solvers import effort
from phasebeam.solvers.cuts.cut import Cut
from phasebeam.solvers.cuts.selection import dual_cut
from phasebeam.solvers.oracle.answer import INFEASIBLE, Answer, Subproblem
from phasebeam.solvers.oracle.enumeration import (
    Confirm,
    enumerate_selections,
    enumeration_order,
    estimate_seconds,
    estimate_supports,
)
from phasebeam.solvers.oracle.interface import OnProgress
from phasebeam.solvers.oracle.meet_in_the_middle import (
    KeptTable,
    count_look_ups,
    estimate_meeting,
    meet_in_the_middle,
    meeting_order,
)
from phasebeam.solvers.oracle.numbering import LookUpNumbering, Numbering, SelectionNumbering
from phasebeam.solvers.oracle.phases import PhaseSolver, SelectionSolver, solve_phases

# The bisection for the least factor ends within this share, well inside the gap at which a factor is optimal.
FACTOR_PRECISION = 1e-4


class _Method(NamedTuple):
    """Whether a subproblem is searched by meeting in the middle or by enumeration, and how long that should take."""

    meets: bool
    seconds: float


class NormOracle:
    """The `Oracle` for  ||target - channel.T @ x|| <= limit.  Its methods are described there."""

    is_screened = True

    def __init__(self, scaled: Scaled, budget: Budget, table_bytes: float = 0) -> None:
        self.scaled, self.easy_size = scaled, len(scaled.target)
        self._budget, self._table_bytes = budget, table_bytes
        self._relaxation: Relaxation | None = None
        self._was_cut_short = False
        self._table = KeptTable(scaled, table_bytes)

    def check(self, selection: np.ndarray, budget: Budget, max_nodes: int) -> Answer:
        return solve_phases(self.scaled, selection, budget, max_nodes)

    def search(
        self, part: Subproblem, budget: Budget, max_nodes: int, threads: int = 1, on_progress: OnProgress | None = None
    ) -> Answer:
        if part.look_ups is not None:
            return self._among_all(self._table.search(part, budget), part.candidates)
        if self._may_meet(part) and self._quicker_method(part).meets:
            return self._meet_in_the_middle(part, budget, threads, on_progress)
        return self.enumerate(part, budget, max_nodes, threads, on_progress)

    def enumerate(
        self,
        part: Subproblem,
        budget: Budget,
        max_nodes: int,
        threads: int,
        on_progress: OnProgress | None,
        confirm: Confirm | None = None,
        solver_for: Callable[[np.ndarray], SelectionSolver] | None = None,
    ) -> Answer:
        """`search` by enumeration. If `confirm` is given, it has the last word on each selection that has phases.

        `solver_for(antennas)` makes another solver for the screens' survivors, which count within those antennas.
        """
        antennas, scaled, reach = self._restricted_to(part)
        if part.size > len(antennas):
            return Answer(INFEASIBLE)
        if part.size == 0:
            return confirm(part.on) if confirm else self.check(part.on, budget, max_nodes)
        # This is worked out at the first report, because most searches end before one.
        total = cache(lambda: estimate_supports(reach, part.size))

        def report(visited: int) -> None:
            if on_progress:
                on_progress(f"{visited:.2g} of at most {total():.2g}")

        def confirm_among_all(selection: np.ndarray) -> Answer:
            assert confirm
            answer = confirm(antennas[selection])
            return answer if answer.x is None else answer._replace(x=answer.x[antennas])

        def keeps_among_all(selections: np.ndarray) -> np.ndarray:
            assert part.wanted
            return part.wanted.keeps(antennas[selections])

        def new_solver() -> SelectionSolver:
            if solver_for:
                return solver_for(antennas)
            ranges = part.wanted.ranges if part.wanted else None
            return PhaseSolver(scaled, part.size, max_nodes, None if ranges is None else ranges[antennas])

        answer = enumerate_selections(
            scaled,
            reach,
            part.size,
            budget,
            forced=np.arange(len(part.on)),
            threads=threads,
            max_nodes=max_nodes,
            on_progress=report,
            confirm=confirm_among_all if confirm else None,
            new_solver=new_solver,
            keeps=keeps_among_all if part.wanted else None,
        )
        return self._among_all(answer, antennas)

    def numbering(self, part: Subproblem, budget: Budget) -> Numbering:
        self._finish_relaxation(budget)
        if not self._quicker_method(part).meets:
            return SelectionNumbering(part.size, self.antenna_order(part, budget))
        antennas, scaled, _ = self._restricted_to(part)
        look_ups = count_look_ups(scaled, part.size, self._table_bytes)
        return LookUpNumbering(part.size, antennas[meeting_order(scaled, part.size)], look_ups)

    def antenna_order(self, part: Subproblem, budget: Budget) -> np.ndarray:
        """The candidates of a subproblem with no antenna on, in the order in which an enumeration takes them up."""
        self._finish_relaxation(budget)
        antennas, scaled, reach = self._restricted_to(part)
        return antennas[enumeration_order(scaled, reach, part.size, part.on)]

    def estimate_seconds(self, part: Subproblem, threads: int = 1) -> float:
        return self._quicker_method(part).seconds / threads

    def refine(self, x: np.ndarray, budget: Budget, with_margin: bool = False) -> np.ndarray:
        return polish(self.scaled, x, 0.0 if with_margin else self.scaled.limit, budget)

    def relaxation(self) -> Relaxation:
        if self._relaxation is None:
            return self._relax(self._budget.part(effort.RELAXATION_SHARE))
        return self._relaxation

    def dual_cut(self, b: np.ndarray | None = None) -> Cut:
        return dual_cut(self.relaxation().reach if b is None else reach_at(self.scaled, b))

    def fewest_antennas(self) -> float:
        return self.relaxation().reach.fewest_antennas()

    def least_factor(self, at_most: int, budget: Budget, enough: float, x: np.ndarray | None = None) -> float:
        """Each dual direction bounds the factor. Bisection looks for the limit whose relaxation gives the best one."""
        low, high = 0.0, float(np.linalg.norm(self.scaled.target)) / self.scaled.limit
        if x is not None:
            # Where the relaxation is tight, the residual of an optimal point is the best direction of all.
            residual = self.scaled.target - self.refine(x, budget, with_margin=True) @ self.scaled.channel
            low = factor_along(self.scaled, residual, at_most)
            high = float(np.linalg.norm(residual)) / self.scaled.limit
        while high > max(low * (1 + FACTOR_PRECISION), enough) and not budget.spent:
            trial = (low + high) / 2
            direction = relax(self.scaled._replace(limit=trial * self.scaled.limit), budget).direction
            low = max(low, factor_along(self.scaled, direction, at_most))
            if low < trial:
                high = trial
        return low

    def heuristic(self, seed: int) -> Heuristic:
        return TabuForCount(self.scaled, self.relaxation, seed)

    def _relax(self, budget: Budget) -> Relaxation:
        self._relaxation, self._was_cut_short = relax(self.scaled, budget), budget.spent
        return self._relaxation

    def _finish_relaxation(self, budget: Budget) -> None:
        """Whatever rests on a relaxation that was cut short depends on the clock."""
        if self._relaxation is None or self._was_cut_short:
            self._relax(budget)

    def _may_meet(self, part: Subproblem) -> bool:
        return self.scaled.steps > 0 and not len(part.on)

    def _quicker_method(self, part: Subproblem) -> _Method:
        """Antennas that must be on are counted as if they were free, so with any of those the estimate is too high."""
        antennas, scaled, reach = self._restricted_to(part)
        if not 0 < part.size <= len(antennas):
            return _Method(False, 0.0)
        enumerating = estimate_seconds(scaled, reach, part.size)
        meeting = estimate_meeting(scaled, part.size, self._table_bytes) if self._may_meet(part) else math.inf
        if meeting < effort.STEPS_UNDERESTIMATE * enumerating:
            return _Method(True, meeting)
        return _Method(False, enumerating)

    def _meet_in_the_middle(
        self, part: Subproblem, budget: Budget, threads: int, on_progress: OnProgress | None
    ) -> Answer:
        def report(look_ups: int, total: int) -> None:
            if on_progress:
                on_progress(f"{look_ups:.2g} of at most {total:.2g}")

        antennas, scaled, _ = self._restricted_to(part)
        answer = meet_in_the_middle(scaled, part.size, budget, self._table_bytes, threads, report)
        return self._among_all(answer, antennas)

    def _restricted_to(self, part: Subproblem) -> tuple[np.ndarray, Scaled, Reach]:
        """The subproblem's antennas, with those that must be on first, and the data for them alone."""
        antennas, reach = np.concatenate([part.on, part.candidates]), self.relaxation().reach
        scaled = self.scaled._replace(channel=self.scaled.channel[antennas])
        reach = Reach(reach.weights[antennas], reach.need)
        if part.wanted and 0 < part.size <= len(antennas):
            reach = _dual_cut_or_price_limit(reach, part.wanted.prices[antennas], part.wanted.most, part.size)
        return antennas, scaled, reach

    def _among_all(self, answer: Answer, antennas: np.ndarray) -> Answer:
        """An answer about some `antennas`, with its point written out for all of them."""
        if answer.x is None:
            return answer
        x = np.zeros((*answer.x.shape[:-1], len(self.scaled.channel)), complex)
        x[..., antennas] = answer.x
        return answer._replace(x=x)


def _dual_cut_or_price_limit(reach: Reach, prices: np.ndarray, most: float, size: int) -> Reach:
    """The enumeration prunes with one inequality. This is the one that leaves fewer selections of `size`.

    The limit  sum of prices <= most  takes the form of a dual cut if it is put the other way round: each antenna
    saves something against the dearest one, and together they must save enough.
    """
    dearest = float(prices.max())
    if most == math.inf or prices.min() == dearest:
        return reach
    rounding = ROUNDING * size * (float(abs(prices).max()) + abs(most))
    savings = Reach(dearest - prices, size * dearest - most - rounding)
    return min(savings, reach, key=lambda inequality: estimate_supports(inequality, size))
