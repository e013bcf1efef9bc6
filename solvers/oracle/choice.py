"""The choice between the norm limit and limits per receiver. It is made here, and nowhere else."""

from phasebeam.kernels.budget import Budget
from phasebeam.model.problem import Problem
from phasebeam.model.scaling import rescale
from phasebeam.solvers.oracle.interface import Oracle
from phasebeam.solvers.oracle.norm_limit import NormOracle
from phasebeam.solvers.oracle.receiver_limits import ReceiverOracle


def oracle_for(problem: Problem, budget: Budget | None = None, table_bytes: float = 1e9) -> Oracle:
    """The oracle for a problem. `budget` limits its convex relaxation, and `table_bytes` its meeting in the middle.

    The oracle for limits per receiver could take any problem, but on the norm limit it is far slower.
    """
    if problem.has_limits:
        return ReceiverOracle(problem, budget or Budget())
    return NormOracle(rescale(problem), budget or Budget(), table_bytes)
