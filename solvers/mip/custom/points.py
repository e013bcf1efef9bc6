"""Checking and scoring points of a model that was changed or written by hand."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentSet
from pyomo.gdp import Disjunct

from phasebeam.solvers.mip.custom.constraints import ROW_TOLERANCE, Row, size_of
from phasebeam.solvers.mip.custom.objective import Objective
from phasebeam.solvers.mip.custom.phase_constraints import PhaseConstraints
from phasebeam.solvers.mip.custom.prices import Prices
from phasebeam.solvers.mip.custom.variable_units import Unit
from phasebeam.solvers.mip.model import MasterModel
from phasebeam.solvers.oracle.cache import selection_of
from phasebeam.solvers.run import Run

# What evaluating a custom expression raises outside its domain, such as log(0).
UNDEFINED = (ValueError, TypeError, ArithmeticError)


class CustomPoints:
    """Completes a point with the values of the custom variables, checks it, and updates the incumbent.

    Attributes:
        best_values: the value of every variable at the incumbent.
    """

    def __init__(
        self,
        run: Run,
        model: MasterModel,
        rows: list[Row],
        objective: Objective,
        units: dict[str, Unit],
        prices: Prices | None,
        on_phases: PhaseConstraints | None,
    ) -> None:
        self._run, self._model, self._rows, self._objective, self._units = run, model, rows, objective, units
        self._prices, self._on_phases = prices, on_phases
        m = model.pyomo
        self._ordered_sets = list(m.component_data_objects(pyo.SOSConstraint, active=True))
        every = m.component_data_objects(pyo.Var, descend_into=(pyo.Block, Disjunct))
        self._variables = [var for var in every if var.parent_block() is not model.block]
        self._bounds = [var.bounds for var in self._variables]
        self._needed = ComponentSet([*objective.variables, *(var for row in self._rows for var in row.variables)])
        self._needed.update(var for sos in self._ordered_sets for var in sos.get_variables())
        self._equations = [row for row in self._rows if row.lb == row.ub is not None and row.repn.is_linear()]
        self._solver_values: Any = None
        self.best_values = pyo.ComponentMap()

    def complete(self, x: np.ndarray, solver_values: Any = None) -> pyo.ComponentMap:
        """The values at x of the variables that it or the custom equations determine; of others, the solver's."""
        given = solver_values or pyo.ComponentMap()
        values = pyo.ComponentMap((var, round(value)) for var, value in given.items() if var.is_integer())
        values.update(self._model.values_at(x))
        waiting, progress = self._equations, True
        while progress:
            left = [row for row in waiting if not _solve_for_last_unknown(row, values)]
            waiting, progress = left, len(left) < len(waiting)
        values.update((var, value) for var, value in given.items() if var not in values)
        return values

    def values_at(self, x: np.ndarray) -> pyo.ComponentMap:
        """The values to give a solver with x. Those of custom variables are left to it, unless they fit."""
        if self.best_values and self._is_incumbent(x):
            return self.complete(x, self.best_values)
        guess = self._guess(x)
        return self.complete(x, guess if guess and self.cost_of(x) is not None else None)

    def _is_incumbent(self, x: np.ndarray) -> bool:
        return self._run.x is not None and np.array_equal(x, self._run.x)

    def _guess(self, x: np.ndarray) -> pyo.ComponentMap | None:
        return self._prices.cheapest_values(selection_of(x)) if self._prices else None

    def fitted(self, x: np.ndarray) -> np.ndarray:
        """A solution x of the problem, with its phases turned towards the linear constraints on them."""
        return self._on_phases.fitted(self._run.problem, x) if self._on_phases else x

    def nudged(self, x: np.ndarray, solver_values: Any) -> np.ndarray:
        """A solver's point x, turned a little if putting it on the circle has made it miss a constraint."""
        try:
            if not self.is_complete(x, solver_values) or self._holds(x):
                return x
            if self._on_phases and self._on_phases.are_all:
                return self._turned_to_fit(x, self._on_phases.excesses)
            return self._turned_to_fit(x, self._excesses_at)
        except UNDEFINED:
            return x

    def cost_of(self, x: np.ndarray, solver_values: Any = None) -> float | None:
        """Load x, and return its objective if it meets every constraint."""
        try:
            return self._objective.value() if self.is_complete(x, solver_values) and self._holds(x) else None
        except UNDEFINED:
            return None

    def likely_cost_of(self, x: np.ndarray) -> float | None:
        """The same for a heuristic. If only a solver can find the custom variables, it hopes for the least cost."""
        if self._prices is None or self._guess(x) is not None:
            return self.cost_of(x)
        [least_cost], [miss] = self._prices.assess(np.array([selection_of(x)], int))
        has_fitting_phases = self._on_phases is None or self._on_phases.are_met_by(x)
        return float(least_cost) if miss == 0 and has_fitting_phases and self._run.is_solution(x) else None

    def offer(self, x: np.ndarray, solver_values: Any = None) -> pyo.ComponentMap | None:
        """Update the incumbent with x if it is better. Returns the values at x if it meets every constraint."""
        cost = self.cost_of(x, solver_values)
        if cost is None:
            return None
        values = pyo.ComponentMap((var, var.value) for var in self._variables if var.value is not None)
        if math.isfinite(cost) and self._run.offer(x, cost, self._objective.tolerance(cost)):
            self.best_values = values
            self._run.user_values = self._by_name(values)
        elif not self.best_values and self._is_incumbent(x):
            # The incumbent came from an earlier master problem, such as one that was past the licence.
            self.best_values = values
        return values

    def _by_name(self, values: Any) -> dict[str, Any]:
        """The values as the given model has them: in its own units, and with those of its Boolean variables."""
        named = {var.name: self._units.get(var.name, Unit()).own_value(value) for var, value in values.items()}
        for boolean in self._model.pyomo.component_data_objects(pyo.BooleanVar):
            binary = boolean.get_associated_binary()
            if binary is not None and binary in values:
                named[boolean.name] = bool(round(values[binary]))
        return named

    def broken_constraints_on_binaries(self, solver_values: Any) -> list[list[Any]]:
        """The variables of each constraint that only binaries decide, and that the solver's values miss."""
        self._set(pyo.ComponentMap((var, round(value)) for var, value in solver_values.items()))
        rows = [row for row in self._rows if row.on_binaries and row.on_integers and row.variables]
        return [row.variables for row in rows if all(var in solver_values for var in row.variables) and row.excess()]

    def objective_at(self, solver_values: Any) -> float:
        """The true value of an objective on binaries."""
        self._set(pyo.ComponentMap((var, round(value)) for var, value in solver_values.items()))
        try:
            return self._objective.value()
        except UNDEFINED:
            return math.inf

    def is_complete(self, x: np.ndarray, solver_values: Any = None) -> bool:
        """Load x. Only a solver can complete a point that lacks the values of custom variables."""
        self._solver_values = self._guess(x) if solver_values is None else solver_values
        self._load(x)
        return all(var.value is not None for var in self._needed)

    def _load(self, x: np.ndarray) -> None:
        self._set(self.complete(x, self._solver_values))

    def _set(self, values: Any) -> None:
        for var in self._variables:
            if not var.fixed:
                var.set_value(values.get(var), skip_validation=True)

    def _excesses(self) -> np.ndarray:
        """By how much each constraint and bound is missed, relative to its size."""
        excesses = [row.excess() for row in self._rows] + [_outside(sos) for sos in self._ordered_sets]
        for var, (low, high) in zip(self._variables, self._bounds, strict=True):
            if (value := var.value) is not None:
                over = max(0.0, 0.0 if low is None else low - value, 0.0 if high is None else value - high)
                excesses.append(over / size_of(var) if over and not var.is_integer() else over)
        return np.array(excesses)

    def _excesses_at(self, x: np.ndarray) -> np.ndarray:
        self._load(x)
        return self._excesses()

    def _holds(self, x: np.ndarray) -> bool:
        """Whether x, which has been loaded, meets the problem's limits and the custom constraints."""
        return self._run.is_solution(x) and bool(self._excesses().max() <= ROW_TOLERANCE)

    def _turned_to_fit(self, x: np.ndarray, excesses_at: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """Turn the phases just enough to meet the problem's limits and the custom constraints together."""
        from scipy.optimize import least_squares

        problem = self._run.problem
        free = np.flatnonzero((x != 0) & ~problem.switches)
        if problem.phase_bits or not len(free):
            return x
        low = problem.user_bounds[0]

        def turned(angles: np.ndarray) -> np.ndarray:
            point = x.copy()
            point.flat[free] *= np.exp(1j * angles)
            return point

        def faults(angles: np.ndarray) -> np.ndarray:
            point = turned(angles)
            short = 1 - abs(problem.residual(point * problem.modulus))[low > 0] / low[low > 0]
            return np.maximum(
                np.concatenate([excesses_at(point), [problem.factor(point * problem.modulus) - 1], short]), 0.0
            )

        return turned(least_squares(faults, np.zeros(len(free)), gtol=1e-14, max_nfev=30).x)


def _solve_for_last_unknown(row: Any, values: Any) -> bool:
    """Returns whether a linear equation has nothing more to give."""
    unknown = [(var, c) for var, c in row.terms if var not in values]
    if len(unknown) == 1:
        [(var, own)] = unknown
        rest = math.fsum(float(c) * values[other] for other, c in row.terms if other is not var)
        value = (row.sides[0] - rest) / float(own)
        values[var] = round(value) if var.is_integer() else value
    return len(unknown) <= 1


def _outside(sos: Any) -> float:
    """How much of an ordered set lies outside its heaviest one or two neighbours."""
    sizes = [abs(var.value) for var, _ in sorted(sos.get_items(), key=lambda item: item[1])]
    return sum(sizes) - max(sum(sizes[i : i + sos.level]) for i in range(len(sizes)))
