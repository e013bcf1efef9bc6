"""Checking and scoring points of a model that the user extended."""

import math
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentSet
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr
from pyomo.core.expr.visitor import identify_variables
from pyomo.gdp import Disjunct
from pyomo.repn import generate_standard_repn

from phasebeam.model.build import point_values
from phasebeam.solvers.run import Run

# Projecting a solver's point onto the circle moves it by about the solver's own tolerance, 1e-6.
ROW_TOLERANCE = 1e-5
# Bounds this close, relative to the objective, count as equal.
CLOSED_GAP = 1e-5
# What evaluating a user's expression raises outside its domain, such as log(0).
UNDEFINED = (ValueError, TypeError, ArithmeticError)


class UserModel:
    """The user's rows and objective, in the working copy `m` of their model."""

    def __init__(self, run: Run, m: Any, own_rows: frozenset[str], binds_phases: bool) -> None:
        self._run, self._model, self._binds_phases = run, m, binds_phases
        rows = m.component_data_objects(pyo.Constraint, active=True)
        self._rows = [row for row in rows if row.name not in own_rows]
        self._has_sos = any(True for _ in m.component_data_objects(pyo.SOSConstraint, active=True))
        self._variables = list(m.component_data_objects(pyo.Var, descend_into=(pyo.Block, Disjunct)))
        objective = next(m.component_data_objects(pyo.Objective, active=True))
        self._cost = objective.expr
        self._needed = ComponentSet(
            var for expr in [self._cost, *(row.body for row in self._rows)] for var in identify_variables(expr)
        )
        terms = generate_standard_repn(self._cost)
        self.integral = (
            terms.is_linear()
            and all(var.is_integer() for var in terms.linear_vars)
            and all(float(number).is_integer() for number in (terms.constant, *terms.linear_coefs))
        )
        # The solver sees (cost - offset) / unit, since its tolerances would swallow costs of 1e-9.
        self.unit = (math.gcd(*map(int, terms.linear_coefs)) or 1) if self.integral else _smallest_term(terms)
        self.offset = float(terms.constant)
        self.bounded = compute_bounds_on_expr(self._cost)[0] is not None
        objective.set_value((self._cost - self.offset) / self.unit)

    def offer(self, x: np.ndarray, solver_values: Any = None) -> bool:
        """Offer x to the run if it, or a point very near it, meets the user's rows. Returns whether it does."""
        self._load(x, solver_values or pyo.ComponentMap())
        # Only a solver can complete a point that lacks the user's own variables, or vouch for an SOS.
        if any(var.value is None for var in self._needed) or (self._has_sos and solver_values is None):
            return False
        try:
            if self._binds_phases and solver_values is not None and x.any() and not self._holds(x):
                x = self._nudge(x)
            if not self._holds(x):
                return False
            cost = float(pyo.value(self._cost, exception=False))
        except UNDEFINED:
            return False
        if 0 < self._run.lower_bound - cost <= CLOSED_GAP * max(self.unit, abs(cost - self.offset)):
            # Both are right to within the tolerances, so the point does not refute the bound.
            self._run.lower_bound = cost
        if self._run.offer(x, round(cost) if self.integral else cost):
            self._run.user_values = {var.name: var.value for var in self._variables if var.value is not None}
        return True

    def _load(self, x: np.ndarray, solver_values: Any) -> None:
        for var in self._variables:
            if not var.fixed:
                value = solver_values.get(var)
                whole = value is not None and var.is_integer()
                var.set_value(round(value) if whole else value, skip_validation=True)
        self._set_point(x)

    def _set_point(self, x: np.ndarray) -> None:
        for var, value in point_values(self._model, self._run.scaled, x).items():
            var.set_value(value, skip_validation=True)

    def _excesses(self) -> np.ndarray:
        """By how much each row and bound is violated, relative to its size."""
        levels = [(float(pyo.value(row.body, exception=False)), row.lb, row.ub) for row in self._rows]
        levels += [(var.value, var.lb, var.ub) for var in self._variables if var.value is not None]
        excesses = []
        for value, low, high in levels:
            over = max(0.0, -math.inf if low is None else low - value, -math.inf if high is None else value - high)
            excesses.append(over / max(1.0, abs(value)))
        return np.array(excesses)

    def _holds(self, x: np.ndarray) -> bool:
        self._set_point(x)
        return self._run.is_solution(x) and bool(self._excesses().max() <= ROW_TOLERANCE)

    def _nudge(self, x: np.ndarray) -> np.ndarray:
        """Turn the phases just enough to meet the error limit and the user's rows together."""
        from scipy.optimize import least_squares

        scaled, on = self._run.scaled, np.flatnonzero(x)
        if scaled.steps:
            return x

        def turned(angles: np.ndarray) -> np.ndarray:
            point = x.copy()
            point[on] *= np.exp(1j * angles)
            return point

        def faults(angles: np.ndarray) -> np.ndarray:
            point = turned(angles)
            self._set_point(point)
            error = float(np.linalg.norm(scaled.target - point @ scaled.channel))
            return np.append(self._excesses(), max(0.0, error / scaled.limit - 1))

        return turned(least_squares(faults, np.zeros(len(on)), gtol=1e-14, max_nfev=30).x)


def _smallest_term(terms: Any) -> float:
    """The scale at which the objective's terms start to matter."""
    sizes = [abs(float(coefficient)) for coefficient in (*terms.linear_coefs, *terms.quadratic_coefs)]
    if terms.nonlinear_expr is not None:
        low, high = compute_bounds_on_expr(terms.nonlinear_expr)
        sizes.append(1.0 if low is None or high is None else min(1.0, high - low))
    # Anything 1e-14 times smaller than the largest is rounding, such as cos(pi / 2).
    return min((size for size in sizes if size > 1e-14 * max(sizes)), default=1.0)
