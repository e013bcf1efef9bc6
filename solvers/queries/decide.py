"""The feasibility query under all other queries: is there a solution with at most so many antennas?"""

from typing import Any, NamedTuple

import numpy as np

from phasebeam.kernels.budget import Budget
from phasebeam.model.problem import Problem
from phasebeam.solvers import pipeline
from phasebeam.solvers.options import NAMED_STARTS, Options
from phasebeam.solvers.run import Run


class Decision(NamedTuple):
    """A solution in unit phases, or the proof that there is none, or neither. `run` is the solve that gave it."""

    x: np.ndarray | None
    infeasible: bool
    run: Run

    @property
    def stage(self) -> str:
        """The stage that deserves the credit."""
        return self.run.found_by or self.run.proved_by or self.run.stage


def decide(problem: Problem, at_most: int, options: Options, budget: Budget, start: Any = None) -> Decision:
    """This is an ordinary solve that ends at its first solution within the count, so any solver can answer it."""
    # A hint or a cutoff would keep a start that answers the question from ending the solve.
    run = pipeline.execute(problem, options.replace(start_as="start"), start, at_most=at_most, budget=budget.part())
    return Decision(run.x, run.x is None and run.closed, run)


def add_work(whole: Run, part: Run) -> None:
    """Add the account of one solve to that of the query which asked for it."""
    whole.nodes += part.nodes
    whole.nodes_known &= part.nodes_known
    if part.work is not None:
        whole.work = (whole.work or 0.0) + part.work
    whole.used |= {name: value for name, value in part.used.items() if name != "start_as"}
    whole.notes += part.notes
    for name, count in part.counters.items():
        is_a_size = name.startswith("model_")
        whole.counters[name] = count if is_a_size else whole.counters[name] + count


def without_start(options: Options) -> Options:
    """The options for later questions. A named heuristic stays, but a given point has had its turn."""
    is_named = isinstance(options.warm_start, str) and options.warm_start in NAMED_STARTS
    return options if is_named else options.replace(warm_start=None)
