"""Tabu search over supports: reach a feasible point, then keep asking for one antenna fewer."""

from collections.abc import Iterator

import numpy as np

from phasebeam.heuristics import tabu
from phasebeam.heuristics.trials import new_trials
from phasebeam.kernels.budget import Budget
from phasebeam.kernels.ranking import promise
from phasebeam.kernels.relaxation import Relaxation
from phasebeam.model.scaling import ACCEPT, Scaled

MOVES_PER_UNPROVEN_SIZE = 25
# Up to this many antennas per user, and in all, swaps are drawn from a pool and tried in lanes.
POOLED_PER_USER, MOST_POOLED = 3, 800
# A pool has this many antennas, or this many for each one that is on. It lasts for some moves.
LEAST_POOL, POOL_PER_ANTENNA, MOVES_PER_POOL = 96, 2.5, 250


class LocalSearch:
    """A search that can be paused and resumed. Its path depends on the seed and never on the clock."""

    def __init__(self, scaled: Scaled, relaxation: Relaxation, seed: int) -> None:
        # Moves are scored in single precision, whose range is small. A power of two changes no digit.
        unit = 2.0 ** np.frexp(max(abs(scaled.channel).max(), scaled.limit))[1]
        self._scaled = Scaled(scaled.channel / unit, scaled.target / unit, ACCEPT * scaled.limit / unit, scaled.steps)
        self._relaxation, self._rng = relaxation, np.random.default_rng(seed)
        self._live = np.flatnonzero(scaled.channel.any(axis=1))
        self._floor = relaxation.reach.fewest_antennas()
        self._size_to_try = 0
        self._promise = 0, np.empty(0)
        self._moves_in_pool = 0
        self._state: tabu.State

    def operations_per_move(self, size: float) -> float:
        """A rough cost of one swap with `size` antennas on."""
        users, antennas = len(self._scaled.target), self._pool_size(size)
        refining = 12 * users**2 * (min(size, antennas) + users)
        return 2.0 * antennas * users * (users + tabu.DROPS_PER_MOVE) + 2 * refining + 1e4

    def improve(self, budget: Budget, iterations: int, below: float, floor: float = 0) -> Iterator[np.ndarray]:
        """Yield ever sparser (antennas,) solutions with fewer than `below` antennas.

        Ends after `iterations` swaps, with the budget, or at `floor`, a proven least count.
        """
        if np.linalg.norm(self._scaled.target) <= self._scaled.limit:
            yield np.zeros(len(self._scaled.channel), complex)
            return
        floor = max(floor, self._floor, 1)
        while floor < below and floor <= len(self._live) and not budget.spent:
            if not self._size_to_try:
                self.go_to(self._rounded_relaxation())
                found = self._resize(int(min(below - 1, len(self._live))), budget)
            elif iterations <= 0:
                return
            else:
                size, moves = self._next_attempt(floor, below, iterations)
                found = self._size != size and self._resize(size, budget)
                if not found:
                    found, made = self._make_moves(moves, budget)
                    iterations -= made
            if found:
                below = self._size
                yield self._point()

    def repair(self, x: np.ndarray, budget: Budget) -> np.ndarray | None:
        """A solution near the infeasible point x: a few swaps at its size, then more antennas."""
        self.go_to(x)
        found = self._size > 0 and (
            self._resize(self._size, budget) or self._make_moves(MOVES_PER_UNPROVEN_SIZE, budget)[0]
        )
        return self._point() if found or self._resize(len(self._live), budget) else None

    def go_to(self, x: np.ndarray) -> None:
        """Go on from the (antennas,) point x."""
        self._size_to_try = len(self._live)
        self._use(self._live, x)

    @property
    def _size(self) -> int:
        return int(self._state.counts[tabu.SIZE])

    def _next_attempt(self, floor: float, below: float, iterations: int) -> tuple[int, int]:
        """The size to work at, and for how many swaps."""
        if below <= len(self._live):
            return int(below) - 1, min(iterations, MOVES_PER_POOL)
        # More antennas are not always better, so without a solution every size gets its turn.
        self._size_to_try = self._size_to_try + 1 if floor <= self._size_to_try < len(self._live) else int(floor)
        return self._size_to_try, min(iterations, MOVES_PER_UNPROVEN_SIZE)

    def _rounded_relaxation(self) -> np.ndarray:
        on = np.argsort(-self._relaxation.reach.weights, kind="stable")[: int(self._floor)]
        x = np.zeros(len(self._scaled.channel), complex)
        x[on] = self._relaxation.phases[on]
        return x

    def _is_pooled(self, size: float) -> bool:
        return not self._scaled.steps and size <= min(POOLED_PER_USER * len(self._scaled.target), MOST_POOLED)

    def _pool_size(self, size: float) -> int:
        wanted = max(LEAST_POOL, POOL_PER_ANTENNA * size) if self._is_pooled(size) else np.inf
        return int(min(wanted, len(self._live)))

    def _draw_pool(self) -> np.ndarray:
        """The antennas that are on, and promising ones, with some chance for all."""
        if self._promise[0] != self._size:
            self._promise = self._size, promise(self._scaled, self._size)[self._live]
        merit = self._promise[1]
        merit = merit + 0.5 * (np.quantile(merit, 0.84) - np.median(merit)) * self._rng.gumbel(size=len(merit))
        merit[self._point()[self._live] != 0] = np.inf
        return self._live[np.sort(np.argsort(-merit)[: self._pool_size(self._size)])]

    def _use(self, pool: np.ndarray, x: np.ndarray) -> None:
        self._pool, self._moves_in_pool = pool, 0
        self._pooled = self._scaled._replace(channel=self._scaled.channel[pool])
        self._state = tabu.new_state(self._pooled, x[pool], self._rng)
        self._trials = new_trials(self._pooled, 0)

    def _resize(self, size: int, budget: Budget) -> bool:
        if size > self._size and len(self._pool) < len(self._live):
            self._use(self._live, self._point())
        operations = (abs(size - self._size) + 1) * self.operations_per_move(len(self._pool))
        return budget.run(lambda stop: tabu.resize(self._pooled, self._state, size, stop), operations)[0]

    def _make_moves(self, moves: int, budget: Budget) -> tuple[bool, int]:
        size = self._size
        if self._pool_size(size) < len(self._live) and (
            len(self._pool) == len(self._live) or self._moves_in_pool >= MOVES_PER_POOL
        ):
            self._use(self._draw_pool(), self._point())
        if self._is_pooled(size) and len(self._trials.x) <= size:
            self._trials = new_trials(self._pooled, size)
        # The pool changes after the same move, however the moves were split between calls.
        moves = min(moves, MOVES_PER_POOL - self._moves_in_pool % MOVES_PER_POOL)
        found, made = budget.run(
            lambda stop: tabu.make_moves(self._pooled, self._state, self._trials, moves, stop),
            moves * self.operations_per_move(size),
        )[0]
        self._moves_in_pool += made
        return found, made

    def _point(self) -> np.ndarray:
        x = np.zeros(len(self._scaled.channel), complex)
        x[self._pool[self._state.on[: self._size]]] = self._state.x[: self._size]
        return x
