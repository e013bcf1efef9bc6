"""The exact verdicts that other stages ask for, under one error limit or under limits for each user."""

import math
from typing import Any

import numpy as np

from phasebeam.kernels.budget import Budget
from phasebeam.kernels.fit_phases import fitted
from phasebeam.kernels.refine import polish
from phasebeam.kernels.relaxation import Reach
from phasebeam.solvers.oracle.answer import INFEASIBLE, Answer, Subproblem
from phasebeam.solvers.oracle.enumeration import enumerate_selections
from phasebeam.solvers.oracle.phases import solve_phases
from phasebeam.solvers.oracle.receiver_enumeration import enumerate_by_discs, fewest_for_single_receivers
from phasebeam.solvers.oracle.receiver_phases import solve_receiver_phases
from phasebeam.solvers.run import Run


class Judge:
    """`filters` says that `run.scaled` is the problem, or encloses it closely enough to screen its supports."""

    def __init__(self, run: Run) -> None:
        self._run, self._bands, scaled = run, run.bands, run.scaled
        self.filters = run.bands is None or bool(
            np.linalg.norm(scaled.target) > 1.5 * scaled.limit and (run.bands.steps != 1).all()
        )
        # Up to this many antennas, the screens refute most supports cheaply.
        self.screened_users = len(scaled.target) if self.filters else 2
        if run.bands and (run.bands.steps == 1).all():
            # A support of switches is one sum, at any size.
            self.screened_users = run.problem.antennas

    def fewest_antennas(self) -> float:
        """A first lower bound on the count; infinite if there is no solution."""
        fewest = self._run.relaxation.reach.fewest_antennas()
        if self._bands is None:
            return fewest
        problem = self._run.problem
        # Each user's error is a part of the whole error.
        contradictory = math.hypot(*problem.user_bounds[0]) > (problem.max_error or math.inf) * (1 + 1e-5)
        return math.inf if contradictory else max(fewest, fewest_for_single_receivers(self._bands))

    def settle(self, support: np.ndarray, budget: Budget, nodes: int) -> tuple[int, Any]:
        """The verdict on a support (an array of indices), and an (antennas,) solution if it is FEASIBLE."""
        if self.filters:
            verdict, x = solve_phases(self._run.scaled, support, budget, nodes)[:2]
            if self._bands is None or verdict == INFEASIBLE:
                return verdict, x
        assert self._bands
        return solve_receiver_phases(self._bands, support, budget, nodes)[:2]

    def decide(self, core: np.ndarray, others: np.ndarray, size: int, budget: Budget, nodes: int) -> Answer:
        """Whether the antennas of `core` and some of `others` make a feasible support of `size`."""
        run, bands, allowed = self._run, self._bands, np.concatenate([core, others])
        if size > len(allowed):
            return Answer(INFEASIBLE, None)
        if bands and not (self.filters and size):
            return enumerate_by_discs(bands, Subproblem(size, core, others), budget, nodes)

        def last_word(support: np.ndarray) -> Answer:
            assert bands
            answer = solve_receiver_phases(bands, allowed[support], budget, nodes)
            return answer if answer.x is None else answer._replace(x=answer.x[allowed])

        scaled = run.scaled._replace(channel=run.scaled.channel[allowed])
        reach = Reach(run.relaxation.reach.weights[allowed], run.relaxation.reach.need)
        judge = last_word if bands else None
        outcome = enumerate_selections(
            scaled, reach, size, budget, forced=np.arange(len(core)), max_nodes=nodes, confirm=judge
        )
        if outcome.x is None:
            return outcome
        x = np.zeros(run.problem.antennas, complex)
        x[allowed] = outcome.x
        return outcome._replace(x=x)

    def polish(self, x: np.ndarray, budget: Budget) -> np.ndarray:
        """The (antennas,) point x with its phases turned until it is within the limits, if they can be."""
        if self._bands:
            return fitted(self._bands, x, budget)
        return polish(self._run.scaled, x, self._run.scaled.limit)
