"""The exact verdicts that other stages ask for: on one support, or on all completions of a core."""

import numpy as np

from phasebeam.kernels.budget import Budget
from phasebeam.kernels.refine import polish
from phasebeam.kernels.relaxation import Reach
from phasebeam.solvers.exact.enumeration import Outcome, decide_size
from phasebeam.solvers.exact.settle import REFUTED, settle
from phasebeam.solvers.run import Run


class Judge:
    def __init__(self, run: Run) -> None:
        self._run = run
        # Up to this many antennas, the screens refute most supports cheaply.
        self.screened_users = len(run.scaled.target)

    def settle(self, support: np.ndarray, budget: Budget, nodes: int) -> tuple[int, np.ndarray]:
        """The verdict on a support (an array of indices), and an (antennas,) solution if it is FEASIBLE."""
        return settle(self._run.scaled, support, budget, nodes)

    def decide(self, core: np.ndarray, others: np.ndarray, size: int, budget: Budget, nodes: int) -> Outcome:
        """Whether the antennas of `core` and some of `others` make a feasible support of `size`."""
        run, allowed = self._run, np.concatenate([core, others])
        if size > len(allowed):
            return Outcome(REFUTED, None, 0, 0)
        scaled = run.scaled._replace(channel=run.scaled.channel[allowed])
        reach = Reach(run.relaxation.reach.weights[allowed], run.relaxation.reach.need)
        outcome = decide_size(scaled, reach, size, budget, forced=np.arange(len(core)), max_nodes=nodes)
        if outcome.x is None:
            return outcome
        x = np.zeros(run.problem.antennas, complex)
        x[allowed] = outcome.x
        return outcome._replace(x=x)

    def polish(self, x: np.ndarray) -> np.ndarray:
        """The (antennas,) point x with its phases turned until it is within the limits, if they can be."""
        return polish(self._run.scaled, x, self._run.scaled.limit)
