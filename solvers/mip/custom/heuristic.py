"""The primal heuristic for a model with a linear objective. It knows the prices, and keeps to the constraints.

It has two moves. A fresh start lines the antennas up greedily, and runs the ordinary heuristic on a shortlist.
A neighbourhood keeps most antennas of the best selection, and has the oracle search cheap ways to replace the others.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from phasebeam.heuristics.interface import Incumbent
from phasebeam.kernels.budget import Budget
from phasebeam.model.shared import AnyProblem, SharedProblem, problems_of
from phasebeam.solvers import effort
from phasebeam.solvers.mip.custom.points import CustomPoints
from phasebeam.solvers.mip.custom.prices import Prices
from phasebeam.solvers.oracle.answer import Subproblem
from phasebeam.solvers.oracle.cache import selection_of
from phasebeam.solvers.oracle.choice import oracle_for
from phasebeam.solvers.result import Fate
from phasebeam.solvers.run import GivenStart, Run

# A neighbourhood replaces up to this many antennas, and changes the count by one of these.
MOST_REPLACED, COUNT_CHANGES = 4, (-1, -1, 0, 0, 1)
# After the first fresh start, each antenna's strength is blurred by about this share, so that the order varies.
BLUR = 0.2


class PricedSearch:
    """Finds ever cheaper solutions of a custom model. It can be paused, and its path depends only on the seed."""

    def __init__(self, run: Run, prices: Prices, points: CustomPoints) -> None:
        self._run, self._prices, self._points = run, prices, points
        self._rng = np.random.default_rng(run.options.seed)
        self._best: np.ndarray | None = None
        self._objective = math.inf
        self._moves, self._seconds_in_turns = 0, 0.0

    def improve_start(self, start: GivenStart) -> None:
        """The local search knew only the count. Put a point in its place that meets the constraints and is cheap."""
        budget = self._run.budget.part(effort.START_SHARE)
        if start.has_phases:
            self._consider(start.point)
        self._improve(budget, effort.START_PATIENCE)
        start.report = replace(start.report, seconds=start.report.seconds + budget.elapsed)
        if self._best is not None:
            start.point, selection = self._best, selection_of(self._best)
            start.report = replace(start.report, count=len(selection), selection=selection)
        if self._best is not None and start.report.fate == Fate.NOT_FOUND:
            start.report = replace(start.report, fate=Fate.UNUSED, evidence="no solver reported on it")

    def take_turn(self) -> np.ndarray | None:
        """Go on from the incumbent, for as long as a heuristic is owed by now. Returns a better solution, if any."""
        run = self._run
        seconds = effort.next_turn_seconds(run.budget.elapsed, run.budget.remaining, self._seconds_in_turns)
        if not seconds:
            return None
        if run.objective < self._objective:
            self._best, self._objective = run.x, run.objective
        budget, before = run.budget.part(at_most=seconds), self._objective
        self._improve(budget, patience=math.inf)
        self._seconds_in_turns += budget.elapsed
        return self._best if self._objective < before else None

    def _improve(self, budget: Budget, patience: float) -> None:
        """Go on until the budget is spent, or until so many moves in a row have brought nothing."""
        failures = 0
        while failures < patience and not budget.spent:
            before = self._objective
            if self._best is None or self._moves % effort.MOVES_PER_FRESH_START == 0:
                self._start_afresh(budget)
            else:
                self._search_a_neighbourhood(self._best, budget)
            self._moves += 1
            failures = 0 if self._objective < before else failures + 1

    def _consider(self, x: np.ndarray) -> None:
        """Take a solution of the problem as the best one, if it meets the custom constraints and is cheaper."""
        if self._prices.could_beat_one(self._objective, selection_of(x)):
            x = self._points.fitted(x)
            cost = self._points.likely_cost_of(x)
            if cost is not None and cost < self._objective:
                self._best, self._objective = x, cost

    # --- A fresh start ---

    def _start_afresh(self, budget: Budget) -> None:
        """Switch on antennas until they have phases. The ordinary heuristic then chooses among those and some more."""
        run, growing = self._run, self._growing_selections(budget)
        next_try = run.oracle.fewest_antennas()
        for selection, meets_constraints in growing:
            if meets_constraints and len(selection) >= next_try:
                next_try = effort.GROWTH_BETWEEN_TRIES * len(selection)
                x = run.oracle.check(selection, budget, effort.HEURISTIC_NODES).x
                if x is not None and self._points.likely_cost_of(x := self._points.fitted(x)) is not None:
                    break
        else:
            return
        more = math.ceil(len(selection) * self._rng.uniform(*effort.EXTRA_ANTENNAS))
        shortlist = [selection, *(larger for larger, _ in islice(growing, more))][-1]
        heuristic = oracle_for(_with_only(shortlist, run.problem), budget).heuristic(run.options.seed + self._moves)
        sparser = list(heuristic.improve(Incumbent(objective=len(selection)), budget, effort.SHORTLIST_ITERATIONS))
        for solution in [*reversed(sparser), x]:
            self._consider(solution)

    def _growing_selections(self, budget: Budget) -> Iterator[tuple[np.ndarray, bool]]:
        """Yield ever larger selections, and whether each may meet the constraints.

        The next antenna is one that brings the constraints nearest. Among those it has the least price for its
        strength. It ends when any antenna would make matters worse.
        """
        prices, strength = self._prices, self._strengths()
        selection, others = prices.must_be_on, prices.may_be_on
        [cost], [miss] = prices.assess(selection[None])
        while not budget.spent:
            yield selection, miss == 0
            new_costs, misses = prices.assess_additions(selection, others)
            if not (misses <= miss).any():
                return
            added = new_costs - cost if math.isfinite(cost) else new_costs
            best = np.lexsort([added / strength[others], misses])[0]
            selection, others = np.append(selection, others[best]), np.delete(others, best)
            cost, miss = new_costs[best], misses[best]

    def _strengths(self) -> np.ndarray:
        """Each antenna's coefficient in the dual cut, to a power that says how much that matters beside its price."""
        run = self._run
        coefficients = run.oracle.dual_cut().coefficients
        if self._moves:
            return coefficients ** self._rng.random() * np.exp(self._rng.normal(0, BLUR, len(coefficients)))
        # Where many antennas are needed, it is to reach the target at all. Otherwise it is to have enough phases.
        return coefficients ** (1 if run.oracle.fewest_antennas() > run.problem.users else 0.1)

    # --- A neighbourhood ---

    def _search_a_neighbourhood(self, x: np.ndarray, budget: Budget) -> None:
        oracle, prices, rng = self._run.oracle, self._prices, self._rng
        selection = np.array(selection_of(x), int)
        shuffled = rng.permutation(np.setdiff1d(selection, prices.must_be_on))
        kept = np.concatenate([prices.must_be_on, shuffled[rng.integers(1, MOST_REPLACED + 1) :]])
        size = len(selection) + int(rng.choice(COUNT_CHANGES))
        part = prices.narrowed(Subproblem(size, kept, prices.newcomers(kept)[0]), self._objective)
        if part is None:
            return
        count, cost_of_each = len(part.candidates), effort.relative_cost(size - oracle.easy_size)
        while math.comb(count, size - len(kept)) * cost_of_each > effort.NEIGHBOURHOOD_COST:
            count -= 1
        answer = oracle.search(part._replace(candidates=part.candidates[:count]), budget, effort.HEURISTIC_NODES)
        if answer.x is not None:
            self._consider(answer.x)


def _with_only(shortlist: np.ndarray, problem: AnyProblem) -> AnyProblem:
    """The problem in which only the antennas of the shortlist reach anybody. All antennas keep their places."""
    is_listed = np.isin(np.arange(problem.antennas), shortlist)
    restricted = [one.replace(channel=one.channel * is_listed[:, None]) for one in problems_of(problem)]
    return SharedProblem(restricted) if isinstance(problem, SharedProblem) else restricted[0]
