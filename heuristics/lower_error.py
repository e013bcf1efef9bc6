"""Heuristics for the least error with at most so many antennas. Their objective is the factor (model/factor.py)."""

import math
from collections.abc import Iterator

import numpy as np

from phasebeam.heuristics.annealing import MOVES_PER_ITERATION, Annealer
from phasebeam.heuristics.interface import Incumbent
from phasebeam.heuristics.local_search import LocalSearch
from phasebeam.kernels.budget import Budget
from phasebeam.kernels.fit_phases import fitted
from phasebeam.kernels.refine import polish
from phasebeam.kernels.relaxation import relax
from phasebeam.model.check import violation
from phasebeam.model.factor import NOISE, at_factor, factor_gap, factor_noise, typical_factor
from phasebeam.model.problem import Problem
from phasebeam.model.receiver_limits import enclosing, receiver_limits
from phasebeam.solvers import effort

FIRST_MOVES = 20_000
# The tabu search needs an error to aim for. It gets one that is smaller than the last by this share.
TABU_GAIN = 0.01
# The bisection for the best phases ends within this share of the gap at which a factor is optimal.
PHASE_PRECISION = 0.05


class AnnealingForError:
    """Its first call makes short runs to choose a count, and later calls make long runs at that count.

    `fewest` is a proven least count for keeping user_min.
    """

    can_pause = False

    def __init__(self, problem: Problem, fewest: int, at_most: int, seed: int, threads: int) -> None:
        self._problem, self._fewest, self._at_most, self._threads = problem, fewest, at_most, threads
        # Annealing works in single precision, whose range the data's own unit could exceed.
        self._annealer = Annealer(receiver_limits(at_factor(problem, typical_factor(problem))), seed)
        self._count: int | None = None
        self._to_beat, self._moves_per_second = math.inf, float(FIRST_MOVES)

    def improve(self, incumbent: Incumbent, budget: Budget, iterations: int) -> Iterator[np.ndarray]:
        self._to_beat = incumbent.objective
        if self._count is None:
            yield from self._choose_count(incumbent, budget)
        if not self._count:
            return
        moves_left = MOVES_PER_ITERATION * iterations
        while moves_left > 0 and not budget.spent:
            # One long run does better than many short ones, but only if it is not cut short.
            seconds = max(effort.ANNEALING_RUN_SHARE * budget.remaining, effort.LEAST_TURN_SECONDS)
            moves = int(min(moves_left, self._moves_per_second * seconds)) + 1
            moves_left -= moves
            threads = self._threads if iterations == effort.ENDLESS else 1
            yield from self._anneal(self._count, moves, budget, threads)

    def _choose_count(self, incumbent: Incumbent, budget: Budget) -> Iterator[np.ndarray]:
        """More antennas are not always better, so smaller counts get a try for as long as they do as well."""
        self._count, count, step = self._at_most, self._at_most, 1
        has_antennas_on = incumbent.x is not None and bool(incumbent.x.any())
        while count >= max(self._fewest, 1) and not budget.spent:
            better = list(self._anneal(count, FIRST_MOVES, budget, 1))
            yield from better
            if better:
                self._count, has_antennas_on = count, True
            elif count < self._at_most and has_antennas_on:
                return
            count, step = count - step, math.ceil(1.5 * step)

    def _anneal(self, count: int, moves: int, budget: Budget, threads: int) -> Iterator[np.ndarray]:
        began = budget.elapsed
        x = self._annealer.run(count, moves, budget, threads=threads)
        if not budget.spent:
            self._moves_per_second = moves / (budget.elapsed - began + 1e-6)
        x = with_best_phases(self._problem, x, self._to_beat, budget)
        if (factor := factor_at(self._problem, x)) < self._to_beat:
            self._to_beat = factor
            yield x


class TabuForError:
    """Goes on from the incumbent, and keeps asking the tabu search for a slightly smaller error.

    Under limits per receiver, that is the error of the norm limit which encloses them.
    """

    can_pause = False

    def __init__(self, problem: Problem, at_most: int, seed: int) -> None:
        self._problem, self._at_most, self._seed = problem, at_most, seed

    def improve(self, incumbent: Incumbent, budget: Budget, iterations: int) -> Iterator[np.ndarray]:
        x, to_beat = incumbent.x, incumbent.objective
        scaled = enclosing(at_factor(self._problem, to_beat))
        while x is not None and not budget.spent:
            error = float(np.linalg.norm(scaled.target - x @ scaled.channel))
            if error < NOISE * np.linalg.norm(scaled.target):
                return
            aim = scaled._replace(limit=error * (1 - TABU_GAIN))
            search = LocalSearch(aim, relax(aim, budget), self._seed)
            search.go_to(x)
            x = next(search.improve(budget, iterations, self._at_most + 1), None)
            if x is None:
                return
            x = polish(aim, x, budget=budget)
            best = with_best_phases(self._problem, x, to_beat, budget)
            if (factor := factor_at(self._problem, best)) < to_beat:
                to_beat = factor
                yield best


def factor_at(problem: Problem, x: np.ndarray) -> float:
    """The factor of a point in unit phases. It is infinite if the point misses a user_min."""
    x = x * problem.modulus
    return problem.factor(x) if violation(problem, x, math.inf) is None else math.inf


def with_best_phases(problem: Problem, x: np.ndarray, to_beat: float, budget: Budget) -> np.ndarray:
    """x with its free phases turned to a locally least factor. The bisection gives up if that is above `to_beat`."""
    if problem.phase_bits or not (x != 0)[~problem.switches].any():
        return x
    if factor_at(problem, x) == math.inf:
        x = fitted(receiver_limits(at_factor(problem, typical_factor(problem))).widened(math.inf), x, budget)
    low, high = 0.0, factor_at(problem, x)
    if not 0 < high < math.inf:
        return x
    unit, limits = high, receiver_limits(at_factor(problem, high))
    noise = factor_noise(problem, x * problem.modulus)
    while high - low > PHASE_PRECISION * factor_gap(high, noise) and low < to_beat and not budget.spent:
        middle = (low + high) / 2
        turned = fitted(limits.widened(middle / unit), x, budget)
        factor = factor_at(problem, turned)
        # Gauss-Newton closes in on a limit from outside, so coming most of the way counts as meeting it.
        if factor > (middle + high) / 2:
            low = middle
        if factor < high:
            x, high = turned, factor
    return x
