"""Bound propagation on a model's linear constraints, for many selections at once.

Once a selection fixes b, each constraint leaves only so much room for each custom variable in it. In
b[n] <= powered[p], an antenna that is on raises its panel's lower bound to 1. Those tighter bounds may tighten others
in turn, or show that the selection breaks a constraint. Every bound is loosened by what rounding could hide, so no
point of the model is ever lost.
"""

from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from phasebeam.solvers import effort
from phasebeam.solvers.mip.custom.constraints import Row
from phasebeam.solvers.mip.custom.objective import ends_of

# Antennas need panels, and panels need racks. Longer chains than this only get weaker bounds.
MOST_PASSES = 4
# Rounding moves a sum by less than this share of its terms' sizes, for each term. The exact check allows some more.
ROUNDING_PER_TERM, TERMS_ALLOWED = 4e-16, 16
# A guessed point may miss a constraint by this much, and a bound this near a whole number is taken to be it.
TOLERANCE = 1e-9


class Bounds(NamedTuple):
    """What propagation gives. Each array has one column for each selection.

    Attributes:
        low, high: (custom variables, selections).
        miss: (selections,) how far the constraints are from being met. Above 0, the selection cannot meet them.
    """

    low: np.ndarray
    high: np.ndarray
    miss: np.ndarray


class LinearConstraints:
    """The constraints  on_b @ b + on_custom @ v <= limits,  where v is the list `custom` of the other variables."""

    def __init__(self, rows: list[Row], b: list[Any], custom: list[Any]) -> None:
        self.custom = custom
        column_of = pyo.ComponentMap((var, column) for column, var in enumerate([*b, *custom]))
        matrix, self.limits = inequalities(rows, column_of)
        self.on_b, self.on_custom = matrix[:, : len(b)], matrix[:, len(b) :]
        ends = [ends_of(var) for var in custom]
        self.low = np.array([-np.inf if low is None else low for low, _ in ends], float)
        self.high = np.array([np.inf if high is None else high for _, high in ends], float)
        self.is_integer = np.array([var.is_integer() for var in custom], bool)
        self._sizes_on_b = abs(self.on_b)
        self._largest = np.maximum(abs(matrix).max(axis=1).toarray().ravel(), 1e-300) if len(self.limits) else 1.0
        self._rounding = ROUNDING_PER_TERM * (np.diff(matrix.indptr) + TERMS_ALLOWED)
        # The terms of the custom variables, one by one, and a matrix that adds up those of each constraint.
        terms = self.on_custom.tocsc().tocoo()
        self._row, self._column, self._coefficient = terms.row, terms.col, terms.data
        self._sum = sparse.csr_array((np.ones(terms.nnz), (terms.row, range(terms.nnz))), (len(self.limits), terms.nnz))
        self._in_use, self._first_term = np.unique(self._column, return_index=True)
        self._passes = MOST_PASSES if (np.diff(self.on_custom.indptr) > 1).any() else 1

    @property
    def numbers_per_selection(self) -> int:
        """The length of the largest arrays that `propagate` makes, for each selection."""
        return sum(self.on_b.shape) + len(self.custom) + len(self._column)

    def propagate(self, b: np.ndarray, with_rounding: bool = True) -> Bounds:
        """The bounds for the (antennas, selections) zeros and ones in b. Without rounding, they are only guesses."""
        low, high = (np.repeat(end[:, None], b.shape[1], axis=1) for end in (self.low, self.high))
        rounding = with_rounding * self._rounding[:, None]
        room = self.limits[:, None] - self.on_b @ b + rounding * (abs(self.limits[:, None]) + self._sizes_on_b @ b)
        slack = room
        for _ in range(self._passes if len(self._column) else 0):
            slack, has_changed = self._tighten(low, high, room, rounding)
            if not has_changed:
                break
        miss = (np.maximum(-slack.T, 0) / self._largest).sum(axis=1) + np.maximum(low - high, 0).sum(axis=0)
        return Bounds(low, high, miss)

    def cheapest_point(self, b: np.ndarray, costs: np.ndarray) -> np.ndarray:
        """Cheap values of the custom variables for the one column in b. They need not meet the constraints.

        Mostly each variable can sit at the cheap end of its propagated range. If not, this solves a small MILP.
        """
        low, high, _ = self.propagate(b, with_rounding=False)
        low, high = low[:, 0], high[:, 0]
        point = np.where((costs < 0) | np.isinf(low), high, low)
        point = np.where(np.isinf(point), np.clip(0, low, high), point)
        room, is_free = self.limits - self.on_b @ b[:, 0], low < high
        if not is_free.any() or (self.on_custom @ point <= room + TOLERANCE).all():
            return point

        from scipy.optimize import milp

        room -= self.on_custom @ np.where(is_free, 0, point)
        solved = milp(
            costs[is_free] / (abs(costs[is_free]).max() or 1),
            integrality=self.is_integer[is_free],
            bounds=(low[is_free], high[is_free]),
            constraints=(self.on_custom[:, is_free], -np.inf, room),
            # Propagation has done most of what presolve would.
            options={"presolve": False, "time_limit": effort.COMPLETION_MILP_SECONDS},
        )
        if solved.x is not None:
            point[is_free] = solved.x
        return point

    def _tighten(
        self, low: np.ndarray, high: np.ndarray, room: np.ndarray, rounding: np.ndarray
    ) -> tuple[np.ndarray, bool]:
        """One pass over all terms. Returns each constraint's largest possible slack, and whether a bound moved."""
        coefficient = self._coefficient[:, None]
        least = coefficient * np.where(coefficient > 0, low[self._column], high[self._column])
        is_unbounded = np.isinf(least)
        least[is_unbounded] = 0
        slack = room - self._sum @ least + rounding * (self._sum @ abs(least))
        unbounded_terms = self._sum @ is_unbounded

        # A term can rise above its least value by the slack, as long as all other terms have a least value.
        most = np.where(unbounded_terms[self._row] == is_unbounded, least + slack[self._row], np.inf)
        end = most / coefficient
        new_low = np.maximum.reduceat(np.where(coefficient < 0, end, -np.inf), self._first_term)
        new_high = np.minimum.reduceat(np.where(coefficient > 0, end, np.inf), self._first_term)
        used, is_integer = self._in_use, self.is_integer[self._in_use, None]
        new_low = np.maximum(low[used], np.where(is_integer, np.ceil(new_low - TOLERANCE), new_low))
        new_high = np.minimum(high[used], np.where(is_integer, np.floor(new_high + TOLERANCE), new_high))
        has_changed = bool((new_low > low[used]).any() or (new_high < high[used]).any())
        low[used], high[used] = new_low, new_high
        return np.where(unbounded_terms > 0, np.inf, slack), has_changed


def inequalities(rows: list[Row], column_of: Any) -> tuple[Any, np.ndarray]:
    """Linear constraints as  matrix @ variables <= limits.  An equation or a range becomes two inequalities."""
    values: list[float] = []
    columns: list[int] = []
    starts, limits = [0], []
    for row in rows:
        terms = [(column_of[var], float(c)) for var, c in row.terms if c]
        for sign, side in ((1, row.ub), (-1, row.lb)):
            if side is not None:
                columns += [column for column, _ in terms]
                values += [sign * c for _, c in terms]
                starts.append(len(values))
                limits.append(sign * (side - row.repn.constant))
    matrix = sparse.csr_array((values, columns, starts), (len(limits), len(column_of)), dtype=float)
    return matrix, np.array(limits, float)
