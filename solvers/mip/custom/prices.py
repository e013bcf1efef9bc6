"""What a selection costs at the least under a linear objective, and so whether it could beat the incumbent.

Constraints that are nonlinear, or that involve phases, are left out. That is a relaxation: it can only lower a price.
"""

import math
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentSet

from phasebeam.solvers.cuts.selection import Selection
from phasebeam.solvers.mip.custom.constraints import Row
from phasebeam.solvers.mip.custom.objective import Objective, ends_of
from phasebeam.solvers.mip.custom.propagation import (
    ROUNDING_PER_TERM,
    TERMS_ALLOWED,
    Bounds,
    LinearConstraints,
)
from phasebeam.solvers.oracle.answer import Wanted

# Selections are propagated in batches of about this many numbers, which stay in the processor's cache.
BATCH_NUMBERS = 50_000


class Prices:
    """The linear part of a model, as it bears on selections. `of_phases` holds the variables that phases decide.

    Attributes:
        must_be_on, may_be_on: the antennas that their own bounds switch on, and those that they leave free.
    """

    def __init__(self, b: list[Any], rows: list[Row], objective: Objective, of_phases: Any) -> None:
        self._objective = objective
        rows = [row for row in rows if row.repn.is_linear() and not any(var in of_phases for var in row.variables)]
        antennas, costs = ComponentSet(b), objective.linear_costs
        every = ComponentSet([*costs, *(var for row in rows for var, _ in row.terms)])
        self._constraints = LinearConstraints(rows, b, [var for var in every if var not in antennas])
        self._antenna_costs = np.array([costs.get(var, 0) for var in b], float)
        self._custom_costs = np.array([costs.get(var, 0) for var in self._constraints.custom], float)
        self._rounding = ROUNDING_PER_TERM * (len(costs) + TERMS_ALLOWED)
        low, high = np.array([ends_of(var) for var in b]).T
        self.must_be_on, self.may_be_on = np.flatnonzero(low > 0), np.flatnonzero(low < high)
        self._price_list, self._base_price = self._linear_underestimate()

    def assess(self, selections: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For (count, size) antenna numbers: a lower bound on each objective, and how far each misses a constraint."""
        prices, misses = np.empty(len(selections)), np.empty(len(selections))
        step = max(BATCH_NUMBERS // self._constraints.numbers_per_selection, 16)
        for first in range(0, len(selections), step):
            batch = slice(first, first + step)
            bounds = self._propagate(selections[batch])
            terms = np.vstack([self._antenna_costs[selections[batch].T], self._least_custom_costs(bounds)])
            constant = self._objective.constant
            prices[batch] = constant + terms.sum(axis=0) - self._rounding * (abs(constant) + abs(terms).sum(axis=0))
            misses[batch] = bounds.miss
        return prices, misses

    def could_beat(self, objective: float, selections: np.ndarray) -> np.ndarray:
        """Which of the (count, size) selections may meet the constraints with a lower objective than this."""
        prices, misses = self.assess(selections)
        return (misses == 0) & (prices <= self._objective.next_better(objective))

    def wanted_below(self, objective: float) -> Wanted:
        """The same, in the form that the oracle prunes with."""
        most = self._objective.next_better(objective) - self._base_price
        return Wanted(self._price_list, most, partial(self.could_beat, objective))

    def newcomers(self, selection: Selection) -> tuple[np.ndarray, int]:
        """The other antennas, by what each would add to the price, and how many of them come without strings.

        Those come first. They raise no custom integer variable, as does an antenna of a panel that is not yet powered.
        """
        others = np.setdiff1d(self.may_be_on, selection)
        own = np.array([selection], int)
        joined = np.column_stack([np.repeat(own, len(others), axis=0), others])
        has_strings = np.zeros(len(others), bool)
        if (is_integer := self._constraints.is_integer).any():
            has_strings = (self._propagate(joined).low > self._propagate(own).low)[is_integer].any(axis=0)
        order = np.lexsort([self.assess(joined)[0].astype(np.float32), has_strings])
        return others[order], int(np.count_nonzero(~has_strings))

    def cheapest_values(self, selection: Selection) -> pyo.ComponentMap:
        """A guess at the custom variables: each at the cheap end of its range. If that is feasible, it is optimal."""
        low, high, _ = self._propagate(np.array([selection], int), with_rounding=False)
        low, high, costs = low[:, 0], high[:, 0], self._custom_costs
        values = np.where((costs < 0) | np.isinf(low), high, low)
        values = np.where(np.isinf(values), np.clip(0, low, high), values)
        return pyo.ComponentMap(zip(self._constraints.custom, values.tolist(), strict=True))

    def _propagate(self, selections: np.ndarray, with_rounding: bool = True) -> Bounds:
        b = np.zeros((len(self._antenna_costs), len(selections)))
        b[selections.T, np.arange(len(selections))] = 1
        return self._constraints.propagate(b, with_rounding)

    def _least_custom_costs(self, bounds: Bounds) -> np.ndarray:
        is_priced = self._custom_costs != 0
        costs = self._custom_costs[is_priced, None]
        return costs * np.where(costs > 0, bounds.low[is_priced], bounds.high[is_priced])

    def _linear_underestimate(self) -> tuple[np.ndarray, float]:
        """A price for each antenna and a base price, whose sum over a selection is never above its objective.

        A custom variable costs at least what its cheap end costs. But if some constraints bound it by b alone, as in
        b[n] <= powered[p], then so does their mean, and that passes its cost on to the antennas.
        """
        constraints, costs = self._constraints, self._custom_costs
        terms = constraints.on_custom.tocoo()
        is_alone = np.diff(constraints.on_custom.indptr)[terms.row] == 1
        is_bound = is_alone & (terms.data * costs[terms.col] < 0)
        rows, columns = terms.row[is_bound], terms.col[is_bound]
        bounds_of = np.bincount(columns, minlength=len(costs))
        shares = np.zeros(len(constraints.limits))
        shares[rows] = -costs[columns] / terms.data[is_bound] / bounds_of[columns]

        at_an_end = (costs != 0) & (bounds_of == 0)
        ends = np.where(costs > 0, constraints.low, constraints.high)
        base = np.array([self._objective.constant, *costs[at_an_end] * ends[at_an_end], *-shares * constraints.limits])
        sizes = abs(base).sum() + abs(self._antenna_costs).sum() + (shares @ abs(constraints.on_b)).sum()
        rounding = ROUNDING_PER_TERM * (len(base) + len(self._antenna_costs) + TERMS_ALLOWED) * sizes
        base_price = float(base.sum() - rounding) if np.isfinite(base).all() else -math.inf
        return self._antenna_costs + shares @ constraints.on_b, base_price
