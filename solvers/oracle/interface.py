"""The feasibility oracle: the one place that says whether a selection of antennas has phases.

Every exact method here is a logic-based Benders decomposition. A master problem chooses antennas, and the oracle
either finds their phases or proves that there are none. It knows the problem, and nothing of who is asking.
There are two oracles, norm_limit.py and receiver_limits.py, and choice.py chooses between them.
"""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from phasebeam.heuristics.interface import Heuristic
from phasebeam.kernels.budget import Budget
from phasebeam.kernels.relaxation import Relaxation
from phasebeam.model.scaling import Scaled
from phasebeam.solvers.cuts.cut import Cut
from phasebeam.solvers.oracle.answer import Answer, Subproblem
from phasebeam.solvers.oracle.numbering import Numbering

# Called now and then during a long search, with a few words on how far it has come.
OnProgress = Callable[[str], None]


class Oracle(Protocol):
    """Answers questions about selections. A selection is an array of antenna numbers, and a point has unit phases.

    Attributes:
        scaled: a norm limit that every solution meets. For the norm limit's oracle, that is the problem itself.
        is_screened: that limit is close enough to the problem to rule out most selections cheaply.
        easy_size: up to this many antennas, a selection takes very little time to decide.
    """

    scaled: Scaled
    is_screened: bool
    easy_size: int

    def check(self, selection: np.ndarray, budget: Budget, max_nodes: int) -> Answer:
        """Solve the phase subproblem of one selection, in at most `max_nodes` nodes of orthant branching."""

    def search(
        self, part: Subproblem, budget: Budget, max_nodes: int, threads: int = 1, on_progress: OnProgress | None = None
    ) -> Answer:
        """Whether any selection of the subproblem has phases. Each selection may take `max_nodes`."""

    def numbering(self, part: Subproblem, budget: Budget) -> Numbering:
        """Numbers for the steps of searching `part`, which has no antenna on, so that it can be cut into subproblems.

        Unless the budget runs out, they depend on nothing but the problem. Several threads may search such subproblems
        at once.
        """

    def estimate_seconds(self, part: Subproblem, threads: int = 1) -> float:
        """Roughly how long `search` would take. This steers effort, and never affects a verdict."""

    def refine(self, x: np.ndarray, budget: Budget, with_margin: bool = False) -> np.ndarray:
        """x with its phases turned until it is within the limits, if they can be, and perhaps on for a margin."""

    def relaxation(self) -> Relaxation:
        """The convex relaxation of `scaled`, which is solved on first use."""

    def dual_cut(self, b: np.ndarray | None = None) -> Cut:
        """A Benders feasibility cut on b: the one aimed at the (antennas,) point b, or else the relaxation's own."""

    def fewest_antennas(self) -> float:
        """A first lower bound on the count. It is infinite if the relaxation has no solution."""

    def least_factor(self, at_most: int, budget: Budget, enough: float, x: np.ndarray | None = None) -> float:
        """A convex lower bound on the multiple of the upper limits that `at_most` antennas can meet.

        It gives up once it is clear that the bound will stay below `enough`. A good point x can sharpen it.
        """

    def heuristic(self, seed: int) -> Heuristic:
        """The primal heuristic for the count that suits these limits."""
