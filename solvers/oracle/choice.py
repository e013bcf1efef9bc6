"""The choice between the norm limit, limits per receiver, and many problems. It is made here, and nowhere else."""

from phasebeam.kernels.budget import Budget
from phasebeam.model.scaling import rescale
from phasebeam.model.shared import AnyProblem, SharedProblem
from phasebeam.solvers.oracle.interface import Oracle
from phasebeam.solvers.oracle.norm_limit import NormOracle
from phasebeam.solvers.oracle.receiver_limits import ReceiverOracle
from phasebeam.solvers.oracle.shared import SharedOracle


def oracle_for(problem: AnyProblem, budget: Budget | None = None, table_bytes: float = 1e9) -> Oracle:
    """The oracle for a problem. `budget` limits its convex relaxation, and `table_bytes` its meeting in the middle.

    The oracle for limits per receiver could take any problem, but on the norm limit it is far slower.
    """
    if isinstance(problem, SharedProblem):
        return SharedOracle(problem, [oracle_for(one, budget, table_bytes) for one in problem], budget or Budget())
    if problem.has_limits:
        return ReceiverOracle(problem, budget or Budget())
    return NormOracle(rescale(problem), budget or Budget(), table_bytes)
