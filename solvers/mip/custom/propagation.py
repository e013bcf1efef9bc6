"""Bound propagation on a model's linear constraints, for many selections at once.

Once a selection fixes b, each constraint leaves only so much room for each custom variable in it. In
b[n] <= powered[p], an antenna that is on raises its panel's lower bound to 1. Those tighter bounds may tighten others
in turn, or show that the selection breaks a constraint. Every constraint is loosened by what rounding could hide, and
by the tolerance of our own check, so a selection is never ruled out if that check could pass it.
"""

from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from phasebeam.solvers.mip.custom.constraints import ROW_TOLERANCE, Row
from phasebeam.solvers.mip.custom.objective import ends_of

# Antennas need panels, and panels need racks. Longer chains than this only get weaker bounds.
MOST_PASSES = 4
# Rounding moves a sum by less than this share of its terms' sizes, for each term. The exact check allows some more.
ROUNDING_PER_TERM, TERMS_ALLOWED = 4e-16, 16
# A constraint on fixed variables alone has no coefficients, and is taken to have this size.
SMALLEST_SIZE = 1e-30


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
        self._mean_size = np.maximum(abs(matrix).sum(axis=1), SMALLEST_SIZE) / np.maximum(np.diff(matrix.indptr), 1)
        self._continuous_size = abs(self.on_custom) @ ~self.is_integer
        self._rounding = ROUNDING_PER_TERM * (np.diff(matrix.indptr) + TERMS_ALLOWED)
        # The check has its tolerance once for a constraint, and once more for the bounds of the variables in it.
        self._tolerance = self._rounding + 2 * ROW_TOLERANCE * (self._continuous_size > 0)

        # The terms of the custom variables, one by one, and a matrix that adds up those of each constraint.
        terms = self.on_custom.tocsc().tocoo()
        self._row, self._column, self._coefficient = terms.row, terms.col, terms.data
        self._sum = sparse.csr_array((np.ones(terms.nnz), (terms.row, range(terms.nnz))), (len(self.limits), terms.nnz))
        self._in_use, self._first_term = np.unique(self._column, return_index=True)
        most_in_one_row = np.diff(self.on_custom.indptr).max(initial=0)
        self._passes = MOST_PASSES if most_in_one_row > 1 else most_in_one_row

    @property
    def numbers_per_selection(self) -> int:
        """The length of the largest arrays that `propagate` makes, for each selection."""
        return sum(self.on_b.shape) + len(self.custom) + len(self._column)

    def propagate(self, b: np.ndarray) -> Bounds:
        """The bounds for the (antennas, selections) zeros and ones in b."""
        low, high = (np.repeat(end[:, None], b.shape[1], axis=1) for end in (self.low, self.high))
        slack = self._tighten_in_passes(low, high, b, self._tolerance, with_integers=True)
        miss = (np.maximum(-slack.T, 0) / self._mean_size).sum(axis=1) + np.maximum(low - high, 0).sum(axis=0)
        if not self.is_integer.all():
            # A continuous variable should not seem cheaper than it is just because the check is lenient.
            self._tighten_in_passes(low, high, b, self._rounding, with_integers=False)
        return Bounds(low, high, miss)

    def cheapest_point(self, b: np.ndarray, costs: np.ndarray) -> np.ndarray | None:
        """For the one column in b, each custom variable at the cheap end of its range. None if that is infeasible."""
        low, high, miss = self.propagate(b)
        if miss[0] > 0:
            return None
        self._tighten_in_passes(low, high, b, np.zeros(len(self.limits)), with_integers=False)
        low, high = low[:, 0], high[:, 0]
        point = np.where((costs < 0) | np.isinf(low), high, low)
        point = np.where(np.isinf(point), np.clip(0, low, high), point)
        slack = self._room(b, self._tolerance)[:, 0] - self.on_custom @ point
        return point if (slack + self._tolerance * (abs(self.on_custom) @ abs(point)) >= 0).all() else None

    def _room(self, b: np.ndarray, allowance: np.ndarray) -> np.ndarray:
        """What b leaves of each limit, plus that constraint's allowance as a share of the sizes involved."""
        sizes = (abs(self.limits) + self._continuous_size)[:, None] + self._sizes_on_b @ b
        return self.limits[:, None] - self.on_b @ b + allowance[:, None] * sizes

    def _tighten_in_passes(
        self, low: np.ndarray, high: np.ndarray, b: np.ndarray, allowance: np.ndarray, with_integers: bool
    ) -> np.ndarray:
        """Tighten `low` and `high` in place. Returns each constraint's largest possible slack."""
        slack = room = self._room(b, allowance)
        for _ in range(self._passes):
            slack, new_low, new_high = self._one_pass(low, high, room, allowance)
            is_integer = self.is_integer[:, None]
            if with_integers:
                new_low = np.where(is_integer, np.ceil(new_low), new_low)
                new_high = np.where(is_integer, np.floor(new_high), new_high)
            else:
                new_low, new_high = np.where(is_integer, low, new_low), np.where(is_integer, high, new_high)
            if (new_low == low).all() and (new_high == high).all():
                break
            low[:], high[:] = new_low, new_high
        return slack

    def _one_pass(
        self, low: np.ndarray, high: np.ndarray, room: np.ndarray, allowance: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each constraint's largest possible slack, and the lower and upper bounds that follow from those."""
        coefficient = self._coefficient[:, None]
        least = coefficient * np.where(coefficient > 0, low[self._column], high[self._column])
        is_unbounded = np.isinf(least)
        least[is_unbounded] = 0
        slack = room - self._sum @ least + allowance[:, None] * (self._sum @ abs(least))
        unbounded_terms = self._sum @ is_unbounded

        # A term can rise above its least value by the slack, as long as all other terms have a least value.
        most = np.where(unbounded_terms[self._row] == is_unbounded, least + slack[self._row], np.inf)
        end, used = most / coefficient, self._in_use
        new_low, new_high = low.copy(), high.copy()
        new_low[used] = np.maximum.reduceat(np.where(coefficient < 0, end, -np.inf), self._first_term)
        new_high[used] = np.minimum.reduceat(np.where(coefficient > 0, end, np.inf), self._first_term)
        return np.where(unbounded_terms > 0, np.inf, slack), np.maximum(low, new_low), np.minimum(high, new_high)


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
                # In 1000 + 0.1 v <= 1000.3, the difference of the two constants has lost digits.
                lost = ROUNDING_PER_TERM * TERMS_ALLOWED * abs(row.repn.constant) * bool(row.rounding)
                limits.append(sign * (side - row.repn.constant) + lost)
    matrix = sparse.csr_array((values, columns, starts), (len(limits), len(column_of)), dtype=float)
    return matrix, np.array(limits, float)
