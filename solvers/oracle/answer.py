"""A question to the oracle about many selections, and the oracle's answer to any question."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

# The verdicts are plain numbers, because compiled kernels return them.
INFEASIBLE, FEASIBLE, UNDECIDED = 0, 1, 2


class Wanted(NamedTuple):
    """The selections that matter to whoever asks. Those of a model with costs are the ones that beat its incumbent.

    Attributes:
        prices, most: the (antennas,) prices of a wanted selection add up to at most `most`.
        keeps: takes (count, size) antenna numbers, and says which of those selections may be wanted.
        ranges: (antennas, 2) angles, if only solutions are wanted whose phases lie within a half-width of a middle.
    """

    prices: np.ndarray
    most: float
    keeps: Callable[[np.ndarray], np.ndarray]
    ranges: np.ndarray | None = None


class Subproblem(NamedTuple):
    """All selections of `size` antennas that hold those of `on`, and take the rest from `candidates`.

    Both are arrays of antenna numbers, and no antenna is in both. To save time, an oracle may skip selections that are
    not `wanted`. So "infeasible" speaks only of the wanted ones, while a solution may still be an unwanted one.

    Meeting in the middle cannot be divided by selections. So the subproblems of a `LookUpNumbering` name some of its
    `look_ups` instead, and ask only for the solutions that those would find.
    """

    size: int
    on: np.ndarray
    candidates: np.ndarray
    wanted: Wanted | None = None
    look_ups: range | None = None


class Answer(NamedTuple):
    """What the oracle found out. It is undecided if its time or its nodes ran out, and then it proves nothing.

    Attributes:
        x: (antennas,) a solution in unit phases, if the verdict is FEASIBLE.
        visited: how many selections were looked at.
        counters: the rest of the work that was done, under the names that a result gives it.
    """

    verdict: int
    x: np.ndarray | None = None
    visited: int = 0
    counters: Mapping[str, int] = {}

    @property
    def infeasible(self) -> bool:
        return self.verdict == INFEASIBLE

    @property
    def undecided(self) -> bool:
        return self.verdict == UNDECIDED
