"""Custom constraints on the phases, as a matrix. Turning phases to fit them evaluates them thousands of times."""

import cmath
import math
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from phasebeam.model.scaling import ROUNDING
from phasebeam.model.shared import AnyProblem, antennas_on
from phasebeam.solvers.mip.custom.constraints import ROW_TOLERANCE, Row
from phasebeam.solvers.mip.custom.propagation import inequalities
from phasebeam.solvers.mip.model import MasterModel
from phasebeam.solvers.oracle.arcs import WHOLE_CIRCLE

# The last weight leaves excesses far below the tolerance of the check.
PENALTY_WEIGHTS, STEPS_PER_WEIGHT = (0.5, 10, 1000), 15


class PhaseConstraints:
    """The linear constraints on w and z, and their bounds. `of_phases` holds all variables that phases decide.

    Attributes:
        are_all: no other constraint depends on the phases.
    """

    def __init__(self, model: MasterModel, rows: list[Row], of_phases: Any) -> None:
        signals = [*model.w, *model.z]
        column_of = pyo.ComponentMap((var, column) for column, var in enumerate([*signals, *model.b]))
        rows = [row for row in rows if any(var in of_phases for var in row.variables)]
        linear = [row for row in rows if row.repn.is_linear() and all(var in column_of for var in row.variables)]
        self.are_all = len(linear) == len(rows)
        matrix, limits = inequalities(linear, column_of)
        sizes = abs(matrix[:, : len(signals)]).sum(axis=1)
        sizes[sizes == 0] = 1
        self._matrix, self._limits = (sparse.diags_array(1 / sizes) @ matrix).tocsr(), limits / sizes
        self._low = np.array([-1 if var.lb is None else var.lb for var in signals], float)
        self._high = np.array([1 if var.ub is None else var.ub for var in signals], float)

    def excesses(self, x: np.ndarray) -> np.ndarray:
        """By how much the point x misses each of them, in units of the modulus. It is 0 for those that x meets."""
        signals = np.concatenate([x.real.ravel(), x.imag.ravel()])
        over = self._matrix @ np.concatenate([signals, antennas_on(x)]) - self._limits
        return np.maximum(np.concatenate([over, np.maximum(self._low - signals, signals - self._high)]), 0)

    def ranges(self) -> np.ndarray | None:
        """(antennas, 2) the middle and half-width of an arc that holds all phases that each antenna may take.

        It comes from the bounds, and from the constraints on that antenna alone, each loosened by the tolerance of the
        check. None if no antenna has such a limit, or if many problems share the antennas.
        """
        antennas = len(self._low) // 2
        if self._matrix.shape[1] != 3 * antennas:
            return None
        # Each half-plane is  Re(conj(normal) x) <= limit.
        half_planes = [
            [(1, self._high[n]), (-1, -self._low[n]), (1j, self._high[antennas + n]), (-1j, -self._low[antennas + n])]
            for n in range(antennas)
        ]
        for limit, (first, end) in zip(self._limits, pairwise(self._matrix.indptr), strict=True):
            terms = dict(zip(self._matrix.indices[first:end], self._matrix.data[first:end], strict=True))
            if len(involved := {column % antennas for column in terms}) == 1:
                [n] = involved
                on_w, on_z, on_b = (terms.get(n + part * antennas, 0) for part in range(3))
                half_planes[n].append((complex(on_w, on_z), limit - on_b + ROUNDING * (abs(limit) + abs(on_b))))
        ranges = np.array([covering_arc(planes, 2 * ROW_TOLERANCE) for planes in half_planes])
        return ranges if (ranges[:, 1] < math.pi).any() else None

    def are_met_by(self, x: np.ndarray) -> bool:
        return bool(self.excesses(x).max() <= ROW_TOLERANCE)

    def fitted(self, problem: AnyProblem, x: np.ndarray) -> np.ndarray:
        """x with its phases turned to meet the constraints, at as little error as can be. The caller must check it.

        This is a penalty method: least squares on the errors and the excesses, with a rising weight on the excesses.
        """
        free = np.flatnonzero((x != 0) & ~problem.switches)
        if problem.phase_bits or not len(free) or not self.excesses(x).any():
            return x

        from scipy.optimize import leastsq

        # A user with a lower limit should keep its signal. Any other should have no error.
        goal = np.where(problem.user_bounds[0] > 0, problem.residual(x * problem.modulus), 0)
        amplitude = float(np.linalg.norm(problem.channel) * np.mean(problem.modulus)) / problem.antennas**0.5 or 1.0

        def turned(angles: np.ndarray) -> np.ndarray:
            point = x.copy()
            point.flat[free] = np.exp(1j * angles)
            return point

        def errors(point: np.ndarray) -> np.ndarray:
            return ((problem.residual(point * problem.modulus) - goal) / amplitude).view(float)

        def faults(angles: np.ndarray, weight: float) -> np.ndarray:
            point = turned(angles)
            return np.concatenate([errors(point), weight * self.excesses(point)])

        angles = np.angle(x.flat[free])
        for weight in PENALTY_WEIGHTS:
            evaluations = STEPS_PER_WEIGHT * (len(free) + 1)
            angles = leastsq(faults, angles, (weight,), ftol=1e-3, maxfev=evaluations, full_output=True)[0]
            # A higher weight would only add to the error.
            if problem.factor(turned(angles) * problem.modulus) > 1:
                return x
        return turned(angles)


def covering_arc(half_planes: list[tuple[complex, float]], tolerance: float) -> tuple[float, float]:
    """The middle and half-width of the shortest arc that holds all unit phases within the half-planes.

    The half-planes' edges cut the circle into pieces, of which each is allowed or forbidden as a whole.
    The arc is all but the longest run of forbidden pieces.
    """
    cutting = [(normal, limit + tolerance) for normal, limit in half_planes if abs(limit + tolerance) < abs(normal)]

    def excess(angle: float) -> float:
        return max((normal.conjugate() * cmath.rect(1, angle)).real - limit for normal, limit in cutting)

    ends = [
        cmath.phase(normal) + side * math.acos(limit / abs(normal)) for normal, limit in cutting for side in (1, -1)
    ]
    allowed = sorted(end % math.tau for end in ends if excess(end) <= 1e-3 * tolerance)
    between = pairwise([*allowed, allowed[0] + math.tau]) if allowed else []
    gaps = [(end - start, (start + end) / 2) for start, end in between if excess((start + end) / 2) > 0]
    length, middle = max(gaps, default=(0.0, 0.0))
    half_width = max(math.pi - length / 2, 0.0)
    return (middle - math.pi, half_width) if half_width < WHOLE_CIRCLE else (0.0, math.pi)
