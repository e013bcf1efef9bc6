"""What a selection costs at the least under a linear objective, and so whether it could beat the incumbent.

There are two lower bounds. One adds up a *price* for each antenna, which is simple enough for the enumeration to prune
with. The other, the selection's *least cost*, comes from bound propagation, and is often exact.
Constraints that are nonlinear, or that involve phases, are left out. That is a relaxation, so both bounds still hold.
"""

import math
from collections.abc import Iterator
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
from phasebeam.solvers.oracle.answer import Subproblem, Wanted

# Selections are propagated in batches of about this many numbers, which stay in the processor's cache.
BATCH_NUMBERS, LEAST_BATCH = 50_000, 16
# If less than this share of a variable's cost is left after it was passed on to the antennas, that is rounding.
FULLY_PASSED_ON = 1e-13


class Prices:
    """The linear part of a model, as it bears on selections. `of_phases` holds the variables that phases decide.

    The `ranges` of the phases are passed on to the oracle, as a part of what is wanted.

    Attributes:
        must_be_on, may_be_on: the antennas that their own bounds switch on, and those that they leave free.
    """

    def __init__(
        self, b: list[Any], rows: list[Row], objective: Objective, of_phases: Any, ranges: np.ndarray | None = None
    ) -> None:
        self._objective, self._ranges = objective, ranges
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
        """For (count, size) antenna numbers: the least cost of each, and how far each misses the constraints."""
        costs, misses, constant = np.empty(len(selections)), np.empty(len(selections)), self._objective.constant
        for batch, bounds in self._propagated(selections):
            terms = np.vstack([self._antenna_costs[selections[batch].T], self._least_custom_costs(bounds)])
            costs[batch] = constant + terms.sum(axis=0) - self._rounding * (abs(constant) + abs(terms).sum(axis=0))
            misses[batch] = bounds.miss
        return np.maximum(costs, self._base_price + self._price_list[selections].sum(axis=1)), misses

    def assess_additions(self, selection: np.ndarray, others: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The same for a selection with each one of the other antennas added."""
        return self.assess(_each_added(selection, others))

    def could_beat(self, objective: float, selections: np.ndarray) -> np.ndarray:
        """Which of the (count, size) selections may meet the constraints with a lower objective than this."""
        least_costs, misses = self.assess(selections)
        return (misses == 0) & (least_costs <= self._objective.next_better(objective))

    def could_beat_one(self, objective: float, selection: Selection) -> bool:
        return bool(self.could_beat(objective, np.array([selection], int))[0])

    def narrowed(self, part: Subproblem, objective: float) -> Subproblem | None:
        """`part` with its `wanted` set to the selections that could beat this objective. None if plainly none can."""
        prices, missing = self._price_list, part.size - len(part.on)
        if not 0 <= missing <= len(part.candidates):
            return None
        most = self._objective.next_better(objective) - self._base_price
        cheapest = np.sort(prices[part.candidates])[:missing]
        spare = most - prices[part.on].sum() - cheapest.sum()
        if spare < 0:
            return None
        # At best, a candidate stands in for the dearest of the cheapest ones.
        is_affordable = prices[part.candidates] <= (cheapest[-1] + spare if missing else -math.inf)
        wanted = Wanted(prices, most, partial(self.could_beat, objective), self._ranges)
        return Subproblem(part.size, part.on, part.candidates[is_affordable], wanted)

    def newcomers(self, selection: np.ndarray, merit: np.ndarray | None = None) -> tuple[np.ndarray, int]:
        """The other antennas, the cheapest first, and how many of them need nothing that the selection lacks.

        Those come before all others. An antenna needs something if it raises a custom integer variable, as one does
        whose panel is not yet powered. Among equally cheap ones, a higher (antennas,) `merit` goes first.
        """
        others = np.setdiff1d(self.may_be_on, selection)
        if merit is not None:
            others = others[np.argsort(-merit[others], kind="stable")]
        needs_more = np.zeros(len(others), bool)
        if (is_integer := self._constraints.is_integer).any():
            [(_, before)] = self._propagated(selection[None])
            for batch, after in self._propagated(_each_added(selection, others)):
                needs_more[batch] = (after.low > before.low)[is_integer].any(axis=0)
        order = np.lexsort([self.assess_additions(selection, others)[0], needs_more])
        return others[order], int(np.count_nonzero(~needs_more))

    def cheapest_values(self, selection: Selection) -> pyo.ComponentMap | None:
        """The best values of the custom variables for a selection, or None if only a solver can find them."""
        b = _as_columns(np.array([selection], int), len(self._antenna_costs))
        point = self._constraints.cheapest_point(b, self._custom_costs)
        return None if point is None else pyo.ComponentMap(zip(self._constraints.custom, point.tolist(), strict=True))

    def _propagated(self, selections: np.ndarray) -> Iterator[tuple[slice, Bounds]]:
        """The bounds of one batch of selections after another."""
        step = max(BATCH_NUMBERS // self._constraints.numbers_per_selection, LEAST_BATCH)
        for first in range(0, len(selections), step):
            batch = slice(first, first + step)
            yield batch, self._constraints.propagate(_as_columns(selections[batch], len(self._antenna_costs)))

    def _least_custom_costs(self, bounds: Bounds) -> np.ndarray:
        is_priced = self._custom_costs != 0
        costs = self._custom_costs[is_priced, None]
        return costs * np.where(costs > 0, bounds.low[is_priced], bounds.high[is_priced])

    def _linear_underestimate(self) -> tuple[np.ndarray, float]:
        """A price for each antenna and a base price, whose sum over a selection is never above its objective.

        This is a Lagrangian bound: adding any multiples >= 0 of the constraints' excesses can only lower the objective
        of a solution. The multiples are chosen to pass the custom variables' costs on to the antennas that cause them.
        With b[n] <= powered[p] for the eight antennas of a panel, each takes an eighth of the panel's cost.
        """
        constraints, costs = self._constraints, self._custom_costs
        multiples = self._multiples_that_pass_on_costs()
        left = costs + multiples @ constraints.on_custom
        left[left * np.sign(costs) <= FULLY_PASSED_ON * abs(costs)] = 0
        ends = np.where(costs > 0, constraints.low, constraints.high)
        base = np.array(
            [self._objective.constant, *left[left != 0] * ends[left != 0], *-multiples * constraints.limits]
        )
        prices = self._antenna_costs + multiples @ constraints.on_b
        if not np.isfinite(base).all():
            return prices, -math.inf
        sizes = abs(base).sum() + abs(self._antenna_costs).sum() + (multiples @ abs(constraints.on_b)).sum()
        sizes += abs(costs) @ np.where(np.isfinite(ends), abs(ends), 0)
        rounding = FULLY_PASSED_ON + ROUNDING_PER_TERM * (len(base) + len(prices))
        return prices, float(base.sum() - rounding * sizes)

    def _multiples_that_pass_on_costs(self) -> np.ndarray:
        """One for each constraint. It is 0 unless that constraint is a link.

        A link involves b, and holds each custom variable in it back from its cheap end. Its multiple is the largest
        that takes no more than an equal share of any such variable's cost.
        """
        constraints, costs = self._constraints, self._custom_costs
        terms = constraints.on_custom.tocoo()
        is_link = (np.diff(constraints.on_b.indptr) > 0) & (np.diff(constraints.on_custom.indptr) > 0)
        is_link[terms.row[terms.data * costs[terms.col] >= 0]] = False
        in_link = is_link[terms.row]
        rows, columns, coefficients = terms.row[in_link], terms.col[in_link], terms.data[in_link]
        multiples = np.where(is_link, np.inf, 0)
        np.minimum.at(multiples, rows, -costs[columns] / coefficients / np.bincount(columns)[columns])
        return multiples


def _each_added(selection: np.ndarray, others: np.ndarray) -> np.ndarray:
    return np.column_stack([np.tile(selection, (len(others), 1)), others])


def _as_columns(selections: np.ndarray, antennas: int) -> np.ndarray:
    """From (count, size) antenna numbers to the (antennas, count) values of b."""
    b = np.zeros((antennas, len(selections)))
    b[selections.T, np.arange(len(selections))] = 1
    return b
