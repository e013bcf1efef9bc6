"""The heuristic for the best level with at most so many antennas. Its objective is minus the level (model/level.py)."""

import math
from collections.abc import Iterator

import numpy as np

from phasebeam.heuristics.annealing import MOVES_PER_ITERATION, Annealer
from phasebeam.heuristics.gerchberg_saxton import gerchberg_saxton
from phasebeam.heuristics.interface import Incumbent
from phasebeam.heuristics.lower_error import PHASE_PRECISION
from phasebeam.kernels.budget import Budget
from phasebeam.kernels.fit_phases import fitted
from phasebeam.model.check import violation
from phasebeam.model.factor import FACTOR_GAP, has_upper_limits
from phasebeam.model.level import at_level, level_of
from phasebeam.model.problem import Problem
from phasebeam.model.receiver_limits import ReceiverLimits, receiver_limits

# A round has this many runs of Gerchberg-Saxton, and one annealing run that takes about as long.
RUNS_PER_ROUND, MOVES_PER_ROUND = 16, 100_000
# Every other run starts from the best point's phases at the users, with this share of them drawn anew.
REDRAWN_SHARE = 0.25
# Annealing needs a level to aim for. It gets one that lies above the best by a random share within this range.
LEAST_AIM, LARGEST_AIM = 0.002, 0.3
# Under upper limits, annealing starts this often from the best point, from Gerchberg-Saxton's, and from nothing.
START_ODDS = (0.4, 0.4, 0.2)
# With more antennas on, Gauss-Newton is slow, and Gerchberg-Saxton leaves it next to nothing to gain.
MOST_POLISHED = 64


class SearchForLevel:
    """Rounds of weighted Gerchberg-Saxton from new starts, each followed by annealing.

    Gerchberg-Saxton moves all phases at once, and knows only the lower limits. Annealing makes the single swaps and
    steps that it overlooks, and keeps the upper limits too. `limits` comes from `lower_limits`.
    """

    can_pause = True

    def __init__(self, problem: Problem, limits: ReceiverLimits, at_most: int, seed: int) -> None:
        self._problem, self._at_most, self._rng = problem, at_most, np.random.default_rng(seed)
        self._limits = limits
        self._best: np.ndarray | None = None
        self._level, self._ceiling = -math.inf, math.inf

    def improve(self, incumbent: Incumbent, budget: Budget, iterations: int) -> Iterator[np.ndarray]:
        self._best, self._level, self._ceiling = incumbent.x, -incumbent.objective, -incumbent.lower_bound
        if not self._at_most:
            return
        for _ in range(1 + iterations * MOVES_PER_ITERATION // MOVES_PER_ROUND):
            for run in range(RUNS_PER_ROUND):
                if budget.spent:
                    return
                phases = self._starting_phases(is_near_best=run % 2 == 1)
                x = gerchberg_saxton(self._limits, self._at_most, phases, budget)
                yield from self._if_better(x, budget)
            if not budget.spent:
                yield from self._if_better(self._annealed(x, budget), budget)

    def _starting_phases(self, is_near_best: bool) -> np.ndarray:
        users = len(self._limits.target)
        drawn = np.exp(2j * np.pi * self._rng.random(users))
        if self._best is None or self._level == 0 or not is_near_best:
            return drawn
        present = self._problem.residual(self._best * self._problem.modulus)[self._problem.user_bounds[0] > 0]
        return np.where(self._rng.random(users) < REDRAWN_SHARE, drawn, np.exp(1j * np.angle(present)))

    def _annealed(self, unlimited: np.ndarray, budget: Budget) -> np.ndarray:
        """One annealing run. `unlimited` comes from Gerchberg-Saxton, and so may miss the upper limits."""
        rng, start = self._rng, self._best
        share = LEAST_AIM * (LARGEST_AIM / LEAST_AIM) ** rng.random()
        aim = self._level * (1 + share) if self._level > 0 else share * self._ceiling
        if has_upper_limits(self._problem):
            # Meeting them often costs a good point little. Where it costs much, fewer antennas may do better.
            start = (start, unlimited, None)[rng.choice(3, p=START_ODDS)]
            if start is unlimited:
                aim = max(aim, level_of(self._problem, unlimited * self._problem.modulus) * rng.uniform(0.5, 1))
        if start is None or not start.any():
            start, count = None, int(rng.integers(self._at_most)) + 1
        else:
            count = int(np.count_nonzero(start))
        limits = receiver_limits(at_level(self._problem, min(aim, self._ceiling)))
        return Annealer(limits, int(rng.integers(2**31))).run(count, MOVES_PER_ROUND, budget, goal=1.0, start=start)

    def _if_better(self, x: np.ndarray, budget: Budget) -> Iterator[np.ndarray]:
        x = with_best_level(self._problem, x, self._level, budget)
        if (level := level_at(self._problem, x)) > self._level:
            self._best, self._level = x, level
            yield x


def level_at(problem: Problem, x: np.ndarray) -> float:
    """The level of a point in unit phases. It is minus infinity if the point misses an upper limit."""
    x = x * problem.modulus
    return level_of(problem, x) if violation(problem, x, level=0.0) is None else -math.inf


def with_best_level(problem: Problem, x: np.ndarray, to_beat: float, budget: Budget) -> np.ndarray:
    """x with its free phases turned to a locally best level within the upper limits. It gives up below `to_beat`.

    It asks for ever larger gains until one fails, and then for ever smaller ones.
    """
    turnable = 0 if problem.phase_bits else np.count_nonzero(x[~problem.switches])
    if not turnable or (turnable > MOST_POLISHED and not has_upper_limits(problem)):
        return x
    own = level_at(problem, x)
    reached = max(own, to_beat, 0.0)
    step, has_failed = FACTOR_GAP * (reached or level_of(problem, x * problem.modulus)), False
    while step > PHASE_PRECISION * FACTOR_GAP * reached and not budget.spent:
        turned = fitted(receiver_limits(at_level(problem, reached + step)), x, budget)
        level = level_at(problem, turned)
        # Gauss-Newton closes in on a limit from outside, so coming most of the way counts as meeting it.
        has_failed = has_failed or level < reached + step / 2
        if level > own:
            x, own, reached = turned, level, max(level, reached)
        if own < reached or own == 0:
            break
        step = step / 2 if has_failed else step * 4
    return x
