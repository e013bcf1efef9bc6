"""The one interface to the primal heuristics: improve this incumbent."""

import math
from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np

from phasebeam.kernels.budget import Budget

DEFAULT_ITERATIONS = 3000


class Incumbent(NamedTuple):
    """The best solution so far in unit phases, the objective to beat, and the bound below which there is nothing."""

    x: np.ndarray | None = None
    objective: float = math.inf
    lower_bound: float = 0


class Heuristic(Protocol):
    """Finds better solutions, and proves nothing. lower_count.py and lower_error.py have two each.

    Attributes:
        can_pause: it goes on where it stopped, so many short turns are as good as one long one.
    """

    can_pause: bool

    def improve(self, incumbent: Incumbent, budget: Budget, iterations: int) -> Iterator[np.ndarray]:
        """Yield ever better (antennas,) solutions in unit phases, until the iterations or the budget are used up.

        An iteration is one swap of the tabu search, or as many annealing moves as take about as long.
        """
