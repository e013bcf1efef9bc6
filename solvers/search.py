"""The exact search: refute every count from the relaxation's bound upwards, until one is feasible."""

import math
from collections.abc import Callable

import numpy as np

from phasebeam.heuristics.budget import Budget
from phasebeam.heuristics.relaxation import Reach
from phasebeam.solvers.enumeration import decide_size, estimate_seconds, estimate_supports
from phasebeam.solvers.heuristic import improve
from phasebeam.solvers.registry import Backend
from phasebeam.solvers.result import Fate, Stop
from phasebeam.solvers.run import Run
from phasebeam.solvers.settle import FEASIBLE, REFUTED, UNSETTLED, settle
from phasebeam.solvers.warm_up import load_exact

# A first pass with few nodes per support keeps one hard support from hiding an easy solution.
NODE_LIMITS = (10**4, 10**6, 10**9)
# The heuristic's effort before a size, as a share of that size's estimated cost, and its cap.
HEURISTIC_SHARE, HEURISTIC_SECONDS = 0.003, 20.0
OPERATIONS_PER_SECOND = 5e9


def raise_bound(run: Run, budget_for: Callable[[int, float], Budget | None]) -> None:
    """Decide size after size, each within budget_for(size, estimated seconds); None stops."""
    reach = run.relaxation.reach
    run.prove(reach.fewest_antennas())
    # An antenna that reaches nobody is in no smallest support.
    live = np.flatnonzero(run.scaled.channel.any(axis=1))
    scaled = run.scaled._replace(channel=run.scaled.channel[live])
    reach = Reach(reach.weights[live], reach.need)
    if run.lower_bound == 0 and not run.offer(np.zeros(run.problem.antennas, complex)) and not run.closed:
        run.prove(1)
    size = run.lower_bound
    while size < run.objective and not run.budget.spent:
        if size > len(live):
            run.prove(math.inf if size == run.lower_bound else 0)
            return
        size = int(size)
        seconds = estimate_seconds(scaled, reach, size) / run.threads
        _improve_first(run, seconds)
        budget = budget_for(size, seconds)
        if size >= run.objective or budget is None:
            return

        def show(visited: int, size: int = size) -> None:
            run.show_progress(f"of size {size}: {visited:.2g} of at most {estimate_supports(reach, size):.2g}")

        for max_nodes in NODE_LIMITS:
            outcome = decide_size(
                scaled, reach, size, budget, threads=run.threads, max_nodes=max_nodes, on_progress=show
            )
            run.nodes += outcome.visited
            run.counters["supports_settled"] += outcome.settled
            if outcome.verdict != UNSETTLED or budget.spent:
                break
        if outcome.verdict == REFUTED and size == run.lower_bound:
            run.prove(size + 1)
        elif outcome.verdict == UNSETTLED and budget.spent:
            return
        elif outcome.verdict != REFUTED:
            x = np.zeros(run.problem.antennas, complex)
            x[live] = outcome.x if outcome.verdict == FEASIBLE else 0
            if not run.offer(x):
                run.stopped_by = Stop.NUMERICS
                run.notes.append(f"A support of {size} antennas is too close to the limit to settle.")
        size += 1


def _improve_first(run: Run, seconds: float) -> None:
    """A better point is worth looking for in proportion to what the next size would cost."""
    if run.start_report.source in ("none", "swap") or run.options.iterations is not None:
        return
    hopeless = seconds > 10 * run.budget.remaining
    effort = min(HEURISTIC_SHARE * seconds, HEURISTIC_SECONDS)
    iterations = 2**60 if hopeless else int(effort * OPERATIONS_PER_SECOND / run.local_search.operations_per_move)
    if iterations >= 50:
        improve(run, run.budget.part(0.8 if hopeless else 0.5), iterations)


def take_start(run: Run) -> None:
    """Use the start as the first upper bound, finding its phases if it is only a selection."""
    if run.start is None:
        return
    if run.start.dtype == bool:
        verdict, x = settle(run.scaled, np.flatnonzero(run.start), run.budget.part(0.5), NODE_LIMITS[1])
        if verdict != FEASIBLE:
            run.report_start(Fate.REJECTED, "no phases were found for this selection")
            return
        run.offer(x)
    run.report_start(Fate.ACCEPTED, "checked, and used as the upper bound")


def _solve(run: Run) -> None:
    take_start(run)
    raise_bound(run, lambda size, seconds: run.budget)


SEARCH = Backend("search", _solve, proves=True, default_start="local-search", prepare=load_exact)
