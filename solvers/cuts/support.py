"""The `support` handling, free of any solver: judge a selection, and cut it off if it fails.

Cuts are over the vector (b_0, ..., b_{N-1}, at_least_1, ..., at_least_N). Every one is globally
valid: it keeps every feasible selection, whatever the objective.
"""

import math
from itertools import combinations, islice
from typing import NamedTuple

import numpy as np

from phasebeam.kernels.compiling import kernel
from phasebeam.kernels.primitives import abs2, copy, inner, norm2, subtract, times
from phasebeam.kernels.relaxation import Reach, reach_along
from phasebeam.model.scaling import Scaled
from phasebeam.solvers.exact.enumeration import decide_size
from phasebeam.solvers.exact.settle import FEASIBLE, QUICK_NODES, REFUTED, settle
from phasebeam.solvers.run import Run

# A failed support is also tried with any two of its antennas replaced.
REPLACED, MOST_CORES = 2, 10
SWEEPS = 40
# Solvers drop smaller coefficients, which would tighten a cut. Raising them only loosens it.
LEAST_COEFFICIENT = 1e-7
WORTHWHILE_VIOLATION = 1e-3


class Cut(NamedTuple):
    """coefficients . v[indices] >= lower"""

    indices: np.ndarray
    coefficients: np.ndarray
    lower: float


def reach_cut(reach: Reach) -> Cut:
    """sum_n min(1, weight_n / need) b_n >= 1. An antenna that meets the need alone counts as exactly 1."""
    indices = np.arange(len(reach.weights))
    if not reach.need > 0:
        return Cut(indices, np.ones(len(indices)), 0.0)
    return Cut(indices, np.maximum(np.minimum(reach.weights, reach.need) / reach.need, LEAST_COEFFICIENT), 1.0)


def growth_cut(core: tuple[int, ...], least: int, antennas: int) -> Cut:
    """If all of `core` is on, at least `least` antennas are:  at_least - sum_core b >= 1 - |core|."""
    indicator = [antennas + least - 1] if least <= antennas else []
    coefficients = [-1.0] * len(core) + [1.0] * len(indicator)
    return Cut(np.array([*core, *indicator]), np.array(coefficients), 1.0 - len(core))


def selection_vector(on: np.ndarray) -> np.ndarray:
    """The vector (b, at_least) of an (antennas,) boolean selection."""
    return np.concatenate([on, np.arange(len(on)) < on.sum()]).astype(float)


class SupportCuts:
    """Settles the selections that a solver proposes, and remembers the answers."""

    def __init__(self, run: Run) -> None:
        self._run, self._scaled = run, run.scaled
        self._antennas = run.problem.antennas
        self._solutions: dict[tuple[int, ...], np.ndarray] = {}
        self._rejections: dict[tuple[int, ...], list[Cut]] = {}
        self._least: dict[tuple[int, ...], int] = {}
        self.suggestions: list[np.ndarray] = []
        # A support that could not be settled is cut off too, so the solver's bound holds only up to here.
        self.ceiling = math.inf

    @property
    def relaxation_is_strong(self) -> bool:
        """Whether reach cuts pay at every node. They do where there are more antennas on than users."""
        return self._run.lower_bound > self._run.problem.users or self._run.extended is not None

    def first_cut(self) -> Cut:
        """The cut of the convex relaxation's own optimum, which gives the model that bound."""
        return reach_cut(self._run.relaxation.reach)

    def remember(self, x: np.ndarray) -> None:
        self._solutions[_support(x)] = x

    def solution(self, on: np.ndarray) -> np.ndarray | None:
        """A solution with exactly the antennas of the boolean mask `on`, if there is one."""
        support = _support(on)
        if support not in self._solutions and support not in self._rejections:
            self._run.counters["supports_settled"] += 1
            verdict, x = settle(self._scaled, np.flatnonzero(on), self._run.budget)
            if verdict == FEASIBLE and self._run.is_solution(x):
                self.remember(x)
            else:
                self._rejections[support] = []
                if verdict != REFUTED:
                    self._run.counters["supports_unsettled"] += 1
                    self.ceiling = min(self.ceiling, self._run.lower_bound if self._run.extended else len(support))
        return self._solutions.get(support)

    def cuts_against(self, on: np.ndarray) -> list[Cut]:
        """Cuts of which at least one removes the selection `on`; none if it has a solution."""
        if self.solution(on) is not None:
            return []
        support = _support(on)
        if not self._rejections[support]:
            self._rejections[support] = self.separate(on.astype(float)) + self._growth_cuts(support)
        return self._rejections[support]

    def separate(self, b: np.ndarray) -> list[Cut]:
        """A reach cut that the (antennas,) point b violates, if the convex relaxation offers one."""
        residual = np.empty(len(self._scaled.target), complex)
        nearest_in_discs(self._scaled, b, np.zeros(len(b), complex), residual)
        cut = reach_cut(reach_along(self._scaled, residual))
        if not cut.coefficients @ b < cut.lower - WORTHWHILE_VIOLATION:
            return []
        self._run.counters["reach_cuts"] += 1
        return [cut]

    def _growth_cuts(self, support: tuple[int, ...]) -> list[Cut]:
        size = len(support)
        cores = {}
        # Beyond two antennas per user the screens are blind, and reach cuts do the work.
        if 2 <= size <= 2 * len(self._scaled.target):
            for core in islice(combinations(support, max(size - REPLACED, 1)), MOST_CORES):
                known = self._least.get(core, 0)
                if self._least_size(core, size) > max(known, len(core)):
                    cores[core] = self._least[core]
        if not any(least > size for least in cores.values()):
            cores[support] = size + 1
        self._run.counters["support_cuts"] += len(cores)
        return [growth_cut(core, least, self._antennas) for core, least in cores.items()]

    def _least_size(self, core: tuple[int, ...], up_to: int) -> int:
        """A proven least size of a feasible support that contains `core`, checked as far as `up_to`."""
        run = self._run
        size = max(self._least.get(core, 0), len(core), 0 if run.extended else int(min(run.lower_bound, up_to)))
        while size <= up_to:
            outcome = decide_size(
                self._scaled,
                run.relaxation.reach,
                size,
                run.budget,
                forced=np.array(core),
                max_nodes=QUICK_NODES,
            )
            if outcome.x is not None and _support(outcome.x) not in self._solutions:
                self.remember(outcome.x)
                self.suggestions.append(outcome.x)
                run.offer(outcome.x)
            if outcome.verdict != REFUTED:
                break
            size += 1
        self._least[core] = size
        return size


def _support(x: np.ndarray) -> tuple[int, ...]:
    return tuple(np.flatnonzero(x).tolist())


@kernel
def nearest_in_discs(scaled: Scaled, radius: np.ndarray, x: np.ndarray, residual: np.ndarray) -> None:
    """Coordinate descent on the error over |x_n| <= radius[n], from x = 0."""
    copy(scaled.target, residual, len(residual))
    for _ in range(SWEEPS):
        for n in range(len(x)):
            if radius[n] > 1e-9:
                row = scaled.channel[n]
                moved = x[n] + times(inner(row, residual), 1 / max(norm2(row), 1e-200))
                if abs2(moved) > radius[n] ** 2:
                    moved = times(moved, radius[n] / math.sqrt(abs2(moved)))
                subtract(residual, row, moved - x[n])
                x[n] = moved
        if norm2(residual) <= scaled.limit**2:
            return
