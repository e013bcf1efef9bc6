"""Tabu search over supports: reach a feasible point, then keep asking for one antenna fewer."""

from collections.abc import Iterator

import numpy as np

from phasebeam.heuristics import tabu
from phasebeam.kernels.budget import Budget
from phasebeam.kernels.relaxation import Relaxation
from phasebeam.model.scaling import ACCEPT, Scaled

DEFAULT_ITERATIONS = 3000
MOVES_PER_UNPROVEN_SIZE = 25


class LocalSearch:
    """A search that can be paused and resumed. Its path depends on the seed and never on the clock."""

    def __init__(self, scaled: Scaled, relaxation: Relaxation, seed: int) -> None:
        # Moves are scored in single precision, whose range is small. A power of two changes no digit.
        unit = 2.0 ** np.frexp(max(abs(scaled.channel).max(), scaled.limit))[1]
        scaled = Scaled(scaled.channel / unit, scaled.target / unit, ACCEPT * scaled.limit / unit, scaled.steps)
        self._scaled = scaled
        self._relaxation = relaxation
        self._state = tabu.new_state(scaled, seed)
        self._usable = int(scaled.channel.any(axis=1).sum())
        self._floor = relaxation.reach.fewest_antennas()
        self._size_to_try = 0
        antennas, users = scaled.channel.shape
        self.operations_per_move = 8.0 * antennas * users * (users + tabu.DROPS_PER_MOVE) + 50.0 * users**3

    def improve(self, budget: Budget, iterations: int, below: float, floor: float = 0) -> Iterator[np.ndarray]:
        """Yield ever sparser (antennas,) solutions with fewer than `below` antennas.

        Ends after `iterations` swaps, with the budget, or at `floor`, a proven least count.
        """
        if np.linalg.norm(self._scaled.target) <= self._scaled.limit:
            yield np.zeros(len(self._scaled.channel), complex)
            return
        floor = max(floor, self._floor, 1)
        while floor < below and floor <= self._usable and not budget.spent:
            if not self._size_to_try:
                self._round_relaxation(self._floor)
                self._size_to_try = self._usable
                found = self._resize(int(min(below - 1, self._usable)), budget)
            elif iterations <= 0:
                return
            else:
                size, moves = self._next_attempt(floor, below, iterations)
                found = self._size != size and self._resize(size, budget)
                if not found:
                    found, made = self._walk(moves, budget)
                    iterations -= made
            if found:
                below = self._size
                yield self._point()

    def repair(self, x: np.ndarray, budget: Budget) -> np.ndarray | None:
        """A solution near the infeasible point x: a few swaps at its size, then more antennas."""
        for antenna in np.flatnonzero(x).tolist():
            tabu.switch_on(self._scaled, self._state, antenna, x[antenna])
        self._size_to_try = self._usable
        found = self._size > 0 and (self._resize(self._size, budget) or self._walk(MOVES_PER_UNPROVEN_SIZE, budget)[0])
        return self._point() if found or self._resize(len(x), budget) else None

    @property
    def _size(self) -> int:
        return int(self._state.counts[tabu.SIZE])

    def _next_attempt(self, floor: float, below: float, iterations: int) -> tuple[int, int]:
        """The size to work at, and for how many swaps."""
        if below <= self._usable:
            return int(below) - 1, min(iterations, tabu.FOREVER)
        # More antennas are not always better, so without a solution every size gets its turn.
        self._size_to_try = self._size_to_try + 1 if floor <= self._size_to_try < self._usable else int(floor)
        return self._size_to_try, min(iterations, MOVES_PER_UNPROVEN_SIZE)

    def _round_relaxation(self, size: float) -> None:
        weights, phases = self._relaxation.reach.weights, self._relaxation.phases
        for antenna in np.argsort(-weights, kind="stable")[: int(size)]:
            tabu.switch_on(self._scaled, self._state, antenna, phases[antenna])

    def _resize(self, size: int, budget: Budget) -> bool:
        operations = (abs(size - self._size) + 1) * self.operations_per_move
        return budget.run(lambda stop: tabu.resize(self._scaled, self._state, size, stop), operations)[0]

    def _walk(self, moves: int, budget: Budget) -> tuple[bool, int]:
        operations = moves * self.operations_per_move
        return budget.run(lambda stop: tabu.walk(self._scaled, self._state, moves, stop), operations)[0]

    def _point(self) -> np.ndarray:
        x = np.zeros(len(self._scaled.channel), complex)
        x[self._state.on[: self._size]] = self._state.x[: self._size]
        return x
