"""Heuristics for the fewest antennas: tabu search under the norm limit, and annealing under limits per receiver."""

from collections.abc import Callable, Iterator

import numpy as np

from phasebeam.heuristics.annealing import MOVES_PER_ITERATION, Annealer
from phasebeam.heuristics.first_point import AMPLE, first_points
from phasebeam.heuristics.interface import DEFAULT_ITERATIONS, Heuristic, Incumbent
from phasebeam.heuristics.local_search import LocalSearch
from phasebeam.kernels.budget import Budget
from phasebeam.kernels.fit_phases import fitted
from phasebeam.kernels.relaxation import Relaxation
from phasebeam.model.check import violation
from phasebeam.model.problem import Problem
from phasebeam.model.receiver_limits import ReceiverLimits
from phasebeam.model.scaling import Scaled
from phasebeam.solvers import effort

# Annealing runs double in length. Until there is a solution, short ones try all counts, and long ones the best counts.
FIRST_MOVES, LONGEST_SHORT_RUN = 2000, 64_000
# Past this count, the miss changes smoothly from one count to the next.
SMOOTH_COUNT = 40
# Past this many entries in the channel, first runs are longer, and only near misses are worth refining.
SMALL_ENTRIES, NEAR_MISS = 50_000, 1.2
# An annealing run goes on a little past the limits. That margin helps a mask to hold between its samples.
GOAL = 0.97


class TabuForCount:
    """Rounds the convex relaxation, and then keeps asking the tabu search for one antenna fewer.

    `relaxation` is a function, because a huge problem gets its first solutions before that is solved.
    """

    can_pause = True

    def __init__(self, scaled: Scaled, relaxation: Callable[[], Relaxation], seed: int) -> None:
        self._scaled, self._relaxation, self._seed = scaled, relaxation, seed
        self._search: LocalSearch | None = None

    def improve(self, incumbent: Incumbent, budget: Budget, iterations: int) -> Iterator[np.ndarray]:
        to_beat = incumbent.objective
        if self._search is None:
            first = None
            for first in first_points(self._scaled, budget):
                to_beat = min(to_beat, int(np.count_nonzero(first)))
                yield first
            if budget.spent:
                return
            self._search = LocalSearch(self._scaled, self._relaxation(), self._seed)
            # Where far more antennas are needed, the rounded relaxation is the better place to go on from.
            if first is not None and np.count_nonzero(first) <= AMPLE * len(self._scaled.target):
                self._search.go_to(first)
        yield from self._search.improve(budget, iterations, to_beat, incumbent.lower_bound)


class AnnealingForCount:
    """Anneals at one count after another: upwards until there is a solution, and then downwards.

    `tabu` works on a norm limit that encloses the receivers' limits. If it is given, it goes first.
    `fewest` is a proven least count.
    """

    can_pause = False

    def __init__(
        self, problem: Problem, limits: ReceiverLimits, fewest: float, tabu: Heuristic | None, seed: int
    ) -> None:
        self._problem, self._limits, self._fewest, self._tabu, self._seed = problem, limits, fewest, tabu, seed
        self._is_large = limits.channel.size >= SMALL_ENTRIES
        # The state of one call of `improve`.
        self._to_beat, self._has_solution, self._moves_left = 0, False, 0
        self._misses: dict[int, float] = {}

    def improve(self, incumbent: Incumbent, budget: Budget, iterations: int) -> Iterator[np.ndarray]:
        self._to_beat = int(min(incumbent.objective, self._problem.antennas + 1))
        self._has_solution = incumbent.x is not None
        self._moves_left, self._misses = MOVES_PER_ITERATION * iterations, {}
        floor = int(min(max(self._fewest, incumbent.lower_bound), self._to_beat))

        yield from self._if_solution(np.zeros(self._problem.antennas, complex), budget)
        if self._tabu and floor < self._to_beat:
            tabu_budget, swaps = budget.part(effort.TABU_SHARE), min(iterations, DEFAULT_ITERATIONS)
            for x in self._tabu.improve(Incumbent(lower_bound=floor), tabu_budget, swaps):
                yield from self._if_solution(x, budget)

        annealer = Annealer(self._limits, self._seed + floor)
        moves = min(FIRST_MOVES * max(self._limits.channel.size // SMALL_ENTRIES, 1), LONGEST_SHORT_RUN)
        while floor < self._to_beat and not budget.spent:
            if not self._has_solution:
                yield from self._go_up(annealer, floor, moves, budget)
            if self._has_solution:
                yield from self._go_down(annealer, max(floor, 1), moves, budget)
            if self._moves_left <= 0:
                return
            moves = min(2 * moves, self._moves_left)

    def _go_up(self, annealer: Annealer, floor: int, moves: int, budget: Budget) -> Iterator[np.ndarray]:
        """Try growing counts, until one has a solution."""
        if self._misses and moves > LONGEST_SHORT_RUN:
            counts = _promising_counts(self._misses)
        else:
            counts = _growing_counts(floor, self._to_beat - 1)
        for count in counts:
            yield from self._anneal(annealer, count, moves, budget)
            if self._has_solution or budget.spent or _is_past_the_best(self._misses, count):
                return

    def _go_down(self, annealer: Annealer, floor: int, moves: int, budget: Budget) -> Iterator[np.ndarray]:
        """Try smaller counts, with a stride that shrinks after each failure."""
        stride = max(1, (self._to_beat - floor) // 8)
        while stride and self._to_beat > floor and not budget.spent:
            before = self._to_beat
            yield from self._anneal(annealer, max(before - stride, floor), moves, budget)
            if self._to_beat == before:
                stride //= 3 if stride > 2 else 2

    def _anneal(self, annealer: Annealer, count: int, moves: int, budget: Budget) -> Iterator[np.ndarray]:
        self._moves_left -= moves
        x = annealer.run(count, moves, budget, GOAL)
        self._misses[count] = _miss(self._problem, x)
        if not self._is_large or self._misses[count] < NEAR_MISS:
            yield from self._if_solution(x, budget)

    def _if_solution(self, x: np.ndarray, budget: Budget) -> Iterator[np.ndarray]:
        """Yield x with its phases turned towards the limits, if that is a solution with fewer antennas than before."""
        if np.count_nonzero(x) >= self._to_beat:
            return
        x = fitted(self._limits, x, budget)
        if violation(self._problem, x * self._problem.modulus) is None:
            self._to_beat, self._has_solution = int(np.count_nonzero(x)), True
            yield x


def _growing_counts(fewest: int, most: int) -> list[int]:
    """Counts from the fewest to the most, in growing steps."""
    counts, step = [max(fewest, 1)], 1.0
    while counts[-1] < most:
        counts.append(min(counts[-1] + int(step), most))
        step *= 1.3
    return [count for count in counts if count <= most]


def _is_past_the_best(misses: dict[int, float], count: int) -> bool:
    """Where the miss changes smoothly with the count, more antennas will not help once it has risen."""
    return count > SMOOTH_COUNT and misses[count] > 1.25 * min(misses[tried] for tried in misses if tried <= count)


def _promising_counts(misses: dict[int, float]) -> list[int]:
    """The count that came nearest to a solution, and one halfway to each neighbour that was tried."""
    tried = sorted(misses)
    place = tried.index(min(tried, key=misses.__getitem__))
    below, count, above = tried[max(place - 1, 0)], tried[place], tried[min(place + 1, len(tried) - 1)]
    return sorted({(below + count) // 2, count, (count + above + 1) // 2})


def _miss(problem: Problem, x: np.ndarray) -> float:
    """The largest ratio by which x misses a limit, upper or lower."""
    errors = abs(problem.residual(x * problem.modulus))
    return max(problem.factor(x * problem.modulus), float((problem.user_bounds[0] / (errors + 1e-200)).max()))
