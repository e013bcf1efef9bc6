"""The state of a query for the least error."""

import dataclasses
import math

import numpy as np

from phasebeam.kernels.budget import Budget
from phasebeam.model.check import violation
from phasebeam.model.factor import factor_gap, factor_noise
from phasebeam.model.problem import Problem
from phasebeam.solvers.options import Options
from phasebeam.solvers.result import Result
from phasebeam.solvers.run import Progress, Run

# A solution may miss its limits by the check's tolerance, so it may lie this share below a true bound.
CROSSING = 1e-5


class FactorRun(Run):
    """A `Run` whose objective is the factor, among the settings that have at most `antennas` on and keep user_min."""

    def __init__(
        self, problem: Problem, antennas: int, options: Options, progress: Progress | None, budget: Budget | None = None
    ) -> None:
        super().__init__(problem, options, None, progress, budget)
        self.antennas = antennas

    @property
    def noise(self) -> float:
        """How much of the incumbent's factor may be rounding."""
        return 0.0 if self.x is None else factor_noise(self.problem, self.x * self.problem.modulus)

    @property
    def closed(self) -> bool:
        return self.lower_bound + factor_gap(self.lower_bound, self.noise) >= self.objective

    def is_solution(self, x: np.ndarray) -> bool:
        keeps_user_min = violation(self.problem, x * self.problem.modulus, math.inf) is None
        return keeps_user_min and int(np.count_nonzero(x)) <= self.antennas

    def offer(self, x: np.ndarray, objective: float | None = None, tolerance: float = 0.0) -> bool:
        factor = self.problem.factor(x * self.problem.modulus)
        return super().offer(x, factor, CROSSING * factor + factor_noise(self.problem, x * self.problem.modulus))

    def prove(self, bound: float) -> None:
        self._raise_bound(bound)

    def result(self, versions: dict[str, str]) -> Result:
        return dataclasses.replace(super().result(versions), antennas=self.antennas, factor_noise=self.noise)
