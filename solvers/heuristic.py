"""The heuristics as solvers of their own. They find points and prove nothing."""

import numpy as np

from phasebeam.heuristics.first_point import AMPLE, first_points
from phasebeam.heuristics.local_search import DEFAULT_ITERATIONS
from phasebeam.heuristics.swap import swap
from phasebeam.kernels.budget import Budget
from phasebeam.solvers.backend import Backend
from phasebeam.solvers.limited import find_points
from phasebeam.solvers.run import Run
from phasebeam.solvers.warm_up import load_local_search, load_swap


def run_swap(run: Run, budget: Budget) -> np.ndarray | None:
    options = run.options
    run.use("max_iter", "max_count", "start_size")
    x = swap(run.scaled, budget, options.max_iter, options.max_count, options.start_size, options.seed, run.threads)
    if x is not None:
        run.offer(x)
    return x


def run_local_search(run: Run, budget: Budget, default_iterations: int = DEFAULT_ITERATIONS) -> np.ndarray | None:
    run.use("iterations")
    iterations = default_iterations if run.options.iterations is None else run.options.iterations
    if run.bands:
        return find_points(run, budget, iterations)
    first = _first_point(run, budget)
    better = None if budget.spent else improve(run, budget, iterations)
    return first if better is None else better


def _first_point(run: Run, budget: Budget) -> np.ndarray | None:
    """On a huge problem, a point that comes before the relaxation is solved."""
    stage, run.stage, x = run.stage, "local-search", None
    for x in first_points(run.scaled, budget):
        run.offer(x)
    run.stage = stage
    # Where far more antennas are needed, the rounded relaxation is the better place to go on from.
    if x is not None and np.count_nonzero(x) <= AMPLE * run.problem.users and not budget.spent:
        run.local_search.go_to(x)
    return x


def improve(run: Run, budget: Budget, iterations: int) -> np.ndarray | None:
    """Continue the run's local search. Returns its last new point, if any."""
    below, floor = (np.inf, 0) if run.extended else (run.objective, run.lower_bound)
    stage, run.stage, x = run.stage, "local-search", None
    for x in run.local_search.improve(budget, iterations, below, floor):
        run.offer(x)
    run.stage = stage
    return x


def _swap_alone(run: Run) -> None:
    run_swap(run, run.budget)


def _local_search_alone(run: Run) -> None:
    run_local_search(run, run.budget, 2**60 if run.options.time_limit else DEFAULT_ITERATIONS)


SWAP = Backend("swap", _swap_alone, prepare=load_swap, wants_polish=False)
LOCAL_SEARCH = Backend(
    "local-search", _local_search_alone, prepare=load_local_search, honours_limits=True, loads_on_demand=True
)
