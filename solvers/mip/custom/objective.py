"""The objective as a solver sees it, and what that solver's bound proves about the true one.

A solver's tolerances are near 1e-6, absolute or relative. So it gets a stand-in of moderate size that
never overstates a cost, and each bound is lowered by what those tolerances could hide.
"""

import math
from fractions import Fraction
from typing import Any

import pyomo.environ as pyo
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr
from pyomo.core.expr.visitor import identify_variables
from pyomo.repn import generate_standard_repn

from phasebeam.model.formulations.extension import the_objective
from phasebeam.solvers.mip.custom.splitting import COMFORTABLE, Split, as_written, common_unit, split

# The gap at which a solver may stop on an objective that is not a whole number.
SOLVER_GAP = 1e-6
# For such an objective, bounds this close, relative to it, count as equal.
CLOSED_GAP = 1e-5
# A solver's bound may be too high by these shares of its own size, and of the largest coefficient.
BOUND_DOUBT, COEFFICIENT_DOUBT = 1e-6, 1e-7
LARGEST_COEFFICIENT = 10**5
# Values within this share of the smallest coefficient are a tie. That is well inside the closed gap.
TIE = 1e-7


class Objective:
    """The objective of the working model `m`. `exact` says that it is a whole number, and so gets no gap."""

    def __init__(self, m: Any) -> None:
        self._component = the_objective(m)
        self._expression = self._component.expr
        self._terms = terms = generate_standard_repn(self._expression)
        self.variables = list(identify_variables(self._expression, False))
        self._offset = as_written(terms.constant)
        self._coefficients = [as_written(c) for c in (*terms.linear_coefs, *terms.quadratic_coefs)]
        self._on_integers = terms.nonlinear_expr is None and all(var.is_integer() for var in self.variables)
        self.exact = self._on_integers and all(c.denominator == 1 for c in (self._offset, *self._coefficients))
        self.bounded = compute_bounds_on_expr(self._expression)[0] is not None
        # Where each variable of a linear objective is cheapest, and what all of them then cost.
        self._ends = [ends_of(var)[c < 0] for var, c in zip(terms.linear_vars, terms.linear_coefs, strict=True)]
        self._is_shifted = terms.is_linear() and None not in self._ends
        self._base = self._offset
        if self._is_shifted:
            self._base += sum(c * Fraction(end) for c, end in zip(self._coefficients, self._ends, strict=True))
        self.dropped = False
        self._fit(math.inf)

    @property
    def floor(self) -> float:
        """The bound that the variables' own bounds give."""
        return self._as_number(self._base) if self._is_shifted else -math.inf

    @property
    def gap(self) -> float:
        return 0.0 if self._whole else SOLVER_GAP

    @property
    def is_harmless(self) -> bool:
        """Whether it is so plain that it cannot mislead a solver about feasibility."""
        return self.dropped or (self._whole and self._largest <= COMFORTABLE)

    @property
    def is_linear(self) -> bool:
        return bool(self._terms.is_linear())

    @property
    def constant(self) -> float:
        return float(self._offset)

    @property
    def linear_costs(self) -> pyo.ComponentMap:
        return pyo.ComponentMap(zip(self._terms.linear_vars, map(float, self._terms.linear_coefs), strict=True))

    def next_better(self, value: float) -> float:
        """The highest objective that counts as better than this value."""
        return value - (1 if self.exact else TIE * float(self._smallest))

    def value(self) -> float:
        """At the values of the model's variables; exact where it is a whole number."""
        if self._terms.nonlinear_expr is not None:
            return float(pyo.value(self._expression, exception=False))
        factors = [[var] for var in self._terms.linear_vars] + list(self._terms.quadratic_vars)
        total = self._offset
        for coefficient, group in zip(self._coefficients, factors, strict=True):
            if all(var.value != 0 for var in group):
                total += coefficient * math.prod(Fraction(var.value) for var in group)
        return self._as_number(total)

    def value_for_solver(self) -> float:
        """The stand-in's value at the values of the model's variables."""
        return float(pyo.value(self._component))

    def tolerance(self, value: float) -> float:
        """How far a true bound and a point of this value may cross without contradicting each other."""
        return 0 if self.exact else CLOSED_GAP * max(self._size(value), float(self._smallest))

    def true_bound(self, bound: float, best: float) -> float:
        """What the solver's finite `bound` proves; `best` itself if it comes within the closed gap of that."""
        total = Fraction(bound) + self._shift
        doubt = BOUND_DOUBT * max(1, abs(bound), abs(bound + self._whole_shift)) + COEFFICIENT_DOUBT * self._largest
        total = Fraction(math.ceil(total - Fraction(max(doubt, 1e-4)))) if self._whole else total - Fraction(doubt)
        proven = self._lifted(total * self._unit)
        if not self.exact and best < math.inf and proven < best:
            size = min(self._size(best), abs(total * self._unit) if self._splits else math.inf)
            allowed = CLOSED_GAP * max(size, self._smallest)
            if proven + Fraction(allowed) >= best - 4e-16 * abs(best):
                return best
        return self._as_number(proven)

    def refit(self, best: float) -> bool:
        """Make the stand-in finer, now that a point of value `best` is known. Returns whether it is."""
        largest = self._largest * self._unit
        if self.dropped or not self._is_shifted or best == math.inf or not 0 < 4 * (best - self._base) < self._capped:
            return False
        self._fit(2 * (as_written(best) - self._base))
        return self._largest * self._unit != largest

    def drop(self) -> None:
        """Ask only whether any point exists."""
        self.dropped = True
        self._component.set_value(0 * sum(self.variables))

    def _fit(self, cap: Any) -> None:
        self._splits: list[Split] = []
        costs = [abs(c) for c in self._coefficients]
        if self._is_shifted:
            # Counted from its cheap end a variable costs at least 0, so lowering a cost lowers every total.
            costs = [min(cost, cap) for cost in costs]
            self._capped = max(costs, default=0)
            variables = self._terms.linear_vars
            if all(var.has_lb() and var.has_ub() for var in variables):
                spans = [Fraction(high) - Fraction(low) for low, high in map(ends_of, variables)]
                costs, self._splits = split(costs, spans, [var.is_integer() for var in variables])
        sizes = [size for size in (*costs, *self._nonlinear_sizes()) if size] or [Fraction(1)]
        # A coefficient such as cos(pi / 2) is rounding. One of ordinary size is not, however large a penalty beside it.
        rounding = 0 if self._on_integers else min(1e-14 * max(sizes), 1e-12)
        self._smallest = min(size for size in sizes if size > rounding)
        self._whole = self._on_integers and max(sizes) <= 10 * LARGEST_COEFFICIENT * common_unit(sizes)
        self._unit = common_unit(sizes) if self._whole else max(self._smallest, max(sizes) / LARGEST_COEFFICIENT)
        self._largest = float(max(sizes) / self._unit)
        self._shift = self._whole_shift = Fraction()
        if self._is_shifted:
            self._give_linear(costs)
        else:
            self._component.set_value((self._expression - self._terms.constant) / float(self._unit))

    def _give_linear(self, costs: list[Fraction]) -> None:
        parts = []
        for var, cost, true, end in zip(self._terms.linear_vars, costs, self._coefficients, self._ends, strict=True):
            # Solvers drop tiny coefficients in their own ways. Leaving one out here only lowers the total.
            coefficient = 0 if cost < 1e-6 * self._unit else cost / self._unit * (1 if true > 0 else -1)
            self._shift -= coefficient * Fraction(end)
            self._whole_shift -= coefficient * Fraction(end) * var.is_integer()
            parts.append(float(coefficient) * var)
        self._component.set_value(pyo.quicksum(parts))

    def _nonlinear_sizes(self) -> list[Fraction]:
        if self._terms.nonlinear_expr is None:
            return []
        low, high = compute_bounds_on_expr(self._terms.nonlinear_expr)
        return [Fraction(1)] if low is None or high is None else [Fraction(min(1, high - low)), Fraction(high - low)]

    def _size(self, value: float) -> float:
        """What a gap is relative to. A large constant must widen it neither by adding nor by cancelling."""
        return min(abs(value), abs(value - self._offset))

    def _lifted(self, total: Fraction) -> Fraction:
        for made in reversed(self._splits):
            total = made.true_floor(total)
        return total + self._base

    def _as_number(self, value: Fraction) -> float:
        return math.ceil(value) if self.exact else float(value)


def ends_of(var: Any) -> tuple[Any, Any]:
    """The least and the largest value of a variable; None where there is none."""
    low, high = var.bounds
    if not var.is_integer():
        return low, high
    return None if low is None else math.ceil(low - 1e-9), None if high is None else math.floor(high + 1e-9)
