"""The state of a query that has a cap on the count, and so another objective than the count."""

import dataclasses
import math
from abc import ABC, abstractmethod

import numpy as np

from phasebeam.kernels.budget import Budget
from phasebeam.model.check import violation
from phasebeam.model.factor import NOISE, at_factor, factor_gap, factor_noise
from phasebeam.model.level import at_level, level_in_line, level_of
from phasebeam.model.problem import Problem
from phasebeam.solvers.options import Options
from phasebeam.solvers.result import Result
from phasebeam.solvers.run import Progress, Run

# A solution may miss its limits by the check's tolerance, so it may lie this share below a true bound.
CROSSING = 1e-5


class CappedRun(Run, ABC):
    """A `Run` among the settings that have at most `antennas` on. Its objective scales one kind of limit.

    The other kind of limit is kept as it was given. Points are in unit phases.
    """

    def __init__(
        self, problem: Problem, antennas: int, options: Options, progress: Progress | None, budget: Budget | None = None
    ) -> None:
        super().__init__(problem, options, None, progress, budget)
        self.antennas = antennas

    @abstractmethod
    def objective_at(self, x: np.ndarray) -> float:
        """The objective of a point, whether it is a solution or not."""

    @abstractmethod
    def noise_at(self, x: np.ndarray) -> float:
        """How much of that objective may be rounding."""

    @abstractmethod
    def keeps_other_limits(self, x: np.ndarray) -> bool:
        """Whether the hardware allows x, and it keeps the limits that the objective does not scale."""

    @abstractmethod
    def problem_at(self, objective: float) -> Problem:
        """The problem whose solutions have at most this objective. Infinity leaves only the other limits."""

    @property
    def noise(self) -> float:
        return 0.0 if self.x is None else self.noise_at(self.x)

    @property
    def closed(self) -> bool:
        return self.lower_bound + factor_gap(self.lower_bound, self.noise) >= self.objective

    def is_solution(self, x: np.ndarray) -> bool:
        return int(np.count_nonzero(x)) <= self.antennas and self.keeps_other_limits(x)

    def offer(self, x: np.ndarray, objective: float | None = None, tolerance: float = 0.0) -> bool:
        objective = self.objective_at(x)
        return super().offer(x, objective, CROSSING * abs(objective) + self.noise_at(x))

    def prove(self, bound: float) -> None:
        self._raise_bound(bound)

    def result(self, versions: dict[str, str]) -> Result:
        return dataclasses.replace(super().result(versions), antennas=self.antennas, factor_noise=self.noise)


class FactorRun(CappedRun):
    """The objective is the factor (model/factor.py), and user_min is kept."""

    def objective_at(self, x: np.ndarray) -> float:
        return self.problem.factor(x * self.problem.modulus)

    def noise_at(self, x: np.ndarray) -> float:
        return factor_noise(self.problem, x * self.problem.modulus)

    def keeps_other_limits(self, x: np.ndarray) -> bool:
        return violation(self.problem, x * self.problem.modulus, math.inf) is None

    def problem_at(self, objective: float) -> Problem:
        return at_factor(self.problem, objective)


class LevelRun(CappedRun):
    """The objective is minus the level (model/level.py), since a run minimises. The upper limits are kept."""

    def __init__(self, problem: Problem, antennas: int, options: Options, progress: Progress | None) -> None:
        super().__init__(problem, antennas, options, progress)
        self.lower_bound = -math.inf
        self.level_in_line = level_in_line(problem, antennas)

    def objective_at(self, x: np.ndarray) -> float:
        return -level_of(self.problem, x * self.problem.modulus)

    def noise_at(self, x: np.ndarray) -> float:
        """This comes from the signals that could add up, since a level of 0 may have none."""
        return NOISE * self.level_in_line

    def keeps_other_limits(self, x: np.ndarray) -> bool:
        return violation(self.problem, x * self.problem.modulus, level=0.0) is None

    def problem_at(self, objective: float) -> Problem:
        return at_level(self.problem, -objective)

    def result(self, versions: dict[str, str]) -> Result:
        return dataclasses.replace(super().result(versions), maximises_level=True)
