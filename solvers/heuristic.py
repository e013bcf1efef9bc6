"""Running a primal heuristic for a solve, and the heuristics as solvers of their own."""

import numpy as np

from phasebeam.heuristics.interface import DEFAULT_ITERATIONS, Heuristic
from phasebeam.heuristics.swap import swap
from phasebeam.kernels.budget import Budget
from phasebeam.solvers import effort
from phasebeam.solvers.backend import Backend
from phasebeam.solvers.run import Run
from phasebeam.solvers.warm_up import load_local_search, load_swap


def improve(run: Run, heuristic: Heuristic, budget: Budget, iterations: int) -> np.ndarray | None:
    """Let a heuristic improve the run's incumbent. Returns the last solution that it found, if any."""
    x = None
    if budget.spent:
        return None
    with run.in_stage("local-search"):
        for x in heuristic.improve(run.incumbent, budget, iterations):
            run.offer(x)
            if run.closed:
                break
    return x


def run_local_search(run: Run, budget: Budget, default_iterations: int = DEFAULT_ITERATIONS) -> np.ndarray | None:
    run.use("iterations")
    iterations = default_iterations if run.options.iterations is None else run.options.iterations
    return improve(run, run.heuristic, budget, iterations)


def run_swap(run: Run, budget: Budget) -> np.ndarray | None:
    """The paper's Algorithm 2. It always starts from nothing, so it is no way to improve an incumbent."""
    options = run.options
    run.use("max_iter", "max_count", "start_size")
    x = swap(run.scaled, budget, options.max_iter, options.max_count, options.start_size, options.seed, run.threads)
    if x is not None:
        run.offer(x)
    return x


def _swap_alone(run: Run) -> None:
    run_swap(run, run.budget)


def _local_search_alone(run: Run) -> None:
    run_local_search(run, run.budget, effort.ENDLESS if run.options.time_limit else DEFAULT_ITERATIONS)


SWAP = Backend("swap", _swap_alone, prepare=load_swap, wants_polish=False)
LOCAL_SEARCH = Backend(
    "local-search", _local_search_alone, prepare=load_local_search, honours_limits=True, loads_on_demand=True
)
