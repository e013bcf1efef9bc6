"""Giving every step in the search of one size a number, so that the search can be cut into subproblems anywhere.

A step is one selection or, when meeting in the middle, one look-up. A subproblem is a span of consecutive steps.
The numbers depend on the order of the antennas alone, so spans that were finished at other times, on other machines
and in other lengths still fit together. The size is infeasible once infeasible spans cover all its steps.
"""

import math
from bisect import bisect_right
from typing import NamedTuple

import numpy as np

from phasebeam.solvers.oracle.answer import Subproblem

# Cutting a subproblem leaves one small subproblem for each of its later candidates, and each has to be set up.
# So it stays whole at up to this many times the length that was asked for.
SLACK = 2


class SelectionNumbering(NamedTuple):
    """The selections of `size` antennas, in the combinatorial number system.

    The selection at the places  p_size > ... > p_2 > p_1  of `order` has the number  sum of C(p_i, i).  So all
    selections within the first m places come before any that uses a later one. Those that share their highest places
    are consecutive too, and they make a subproblem with the antennas at those places on.
    """

    size: int
    order: np.ndarray

    @property
    def total(self) -> int:
        return math.comb(len(self.order), self.size)

    def cut(self, start: int, end: int, length: int) -> range:
        """The longest subproblem that begins at `start`, stays before `end`, and has about `length` steps or fewer."""
        on, places = self._branch_at(start)
        missing = self.size - len(on)
        steps = math.comb(places, missing)
        if steps > min(SLACK * length, end - start):
            steps = math.comb(most_places(missing, max(1, min(length, end - start)), places), missing)
        return range(start, start + steps)

    def subproblem(self, span: range) -> Subproblem:
        """The subproblem of a span that `cut` gave."""
        on, places = self._branch_at(span.start)
        missing = self.size - len(on)
        candidates = most_places(missing, span.stop - span.start, places) if missing else 0
        return Subproblem(self.size, self.order[on], self.order[:candidates])

    def _branch_at(self, number: int) -> tuple[list[int], int]:
        """For the largest subproblem that begins at `number`: the places that are on, and how many are candidates."""
        on: list[int] = []
        places = len(self.order)
        while number:
            missing = self.size - len(on)
            places = most_places(missing, number, places)
            on.append(places)
            number -= math.comb(places, missing)
        return on, places


class LookUpNumbering(NamedTuple):
    """The `total` look-ups of meeting in the middle, for the antennas in this `order`. Any span is a subproblem."""

    size: int
    order: np.ndarray
    total: int

    def cut(self, start: int, end: int, length: int) -> range:
        return range(start, min(start + max(1, length), end))

    def subproblem(self, span: range) -> Subproblem:
        return Subproblem(self.size, np.empty(0, int), self.order, look_ups=span)


Numbering = SelectionNumbering | LookUpNumbering


def most_places(chosen: int, selections: int, at_most: int) -> int:
    """The largest m, up to `at_most`, with C(m, chosen) <= selections."""
    return bisect_right(range(at_most + 1), selections, key=lambda m: math.comb(m, chosen)) - 1
