"""The exact search: refute every count from the relaxation's bound upwards, until one is feasible."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from phasebeam.kernels.budget import Budget
from phasebeam.kernels.relaxation import Reach
from phasebeam.solvers.backend import Backend
from phasebeam.solvers.exact.enumeration import decide_size, estimate_seconds, estimate_supports
from phasebeam.solvers.exact.judge import Judge
from phasebeam.solvers.exact.settle import FEASIBLE, REFUTED, UNSETTLED
from phasebeam.solvers.exact.warm_up import load_exact
from phasebeam.solvers.heuristic import improve
from phasebeam.solvers.limited import BandSearch
from phasebeam.solvers.result import Fate, Stop
from phasebeam.solvers.run import Run

# A first pass with few nodes per support keeps one hard support from hiding an easy solution.
NODE_LIMITS = (10**4, 10**6, 10**9)
# The effort to spend on a better point before a size, as a share of that size's estimated cost, and its cap.
HUNT_SHARE, HUNT_SECONDS = 0.003, 10.0
LEAST_PROBE_SECONDS = 0.2
OPERATIONS_PER_SECOND = 5e9


class Search:
    def __init__(self, run: Run) -> None:
        self._run = run
        # An antenna that reaches nobody is in no smallest support.
        self._live = np.flatnonzero(run.scaled.channel.any(axis=1))
        self._scaled = run.scaled._replace(channel=run.scaled.channel[self._live])
        self._reach = Reach(run.relaxation.reach.weights[self._live], run.relaxation.reach.need)

    def raise_bound(self, budget_for: Callable[[int, float], Budget | None], hunt: bool = True) -> None:
        """Decide size after size, each within budget_for(size, estimated seconds); None stops."""
        run = self._run
        run.prove(run.relaxation.reach.fewest_antennas())
        if run.lower_bound == 0 and not run.offer(np.zeros(run.problem.antennas, complex)):
            run.prove(1)
        size = run.lower_bound
        while size < run.objective and size <= len(self._live) and not run.budget.spent:
            size = int(size)
            seconds = estimate_seconds(self._scaled, self._reach, size) / run.threads
            if hunt:
                self._hunt(size, seconds, budget_for(size, seconds) or run.budget)
            budget = budget_for(size, seconds)
            if size >= run.objective or budget is None:
                return
            verdict = self._decide(size, budget)
            if verdict == REFUTED and size == run.lower_bound:
                run.prove(size + 1)
            elif verdict == UNSETTLED:
                if budget.spent:
                    return
                run.stopped_by = Stop.NUMERICS
                run.notes.append(f"A support of {size} antennas is too close to the limit to settle.")
            size += 1
        if run.lower_bound > len(self._live):
            run.prove(math.inf)

    def _decide(self, size: int, budget: Budget) -> int:
        """The verdict on a size. A solution goes to the run."""
        run = self._run

        # Made at the first poll: most sizes end before one, and it sorts all weights.
        supports = cache(lambda: estimate_supports(self._reach, size))

        def show(visited: int) -> None:
            run.show_progress(f"of size {size}: {visited:.2g} of at most {supports():.2g}")

        for max_nodes in NODE_LIMITS:
            outcome = decide_size(
                self._scaled, self._reach, size, budget, threads=run.threads, max_nodes=max_nodes, on_progress=show
            )
            run.nodes += outcome.visited
            run.counters["supports_settled"] += outcome.settled
            if outcome.verdict != UNSETTLED or budget.spent:
                break
        if outcome.x is None:
            return outcome.verdict
        x = np.zeros(run.problem.antennas, complex)
        x[self._live] = outcome.x
        return FEASIBLE if run.offer(x) else UNSETTLED

    def _hunt(self, size: int, seconds: float, budget: Budget) -> None:
        """A better point is worth looking for in proportion to what the next size would cost."""
        run = self._run
        effort = min(HUNT_SHARE * seconds, HUNT_SECONDS, budget.remaining)
        if effort <= LEAST_PROBE_SECONDS and size <= run.problem.users + 1:
            # The enumeration is about to find any solution of this size, and on every thread.
            effort = 0
        # Where the screens bite, the first part of an enumeration finds a solution sooner than the heuristic.
        while effort > LEAST_PROBE_SECONDS and size < run.objective <= run.problem.users + 2:
            if self._decide(int(run.objective) - 1, budget.part(0.2, effort)) != FEASIBLE:
                break
        if run.start_report.source not in ("none", "swap") and run.options.iterations is None:
            iterations = int(effort * OPERATIONS_PER_SECOND / run.local_search.operations_per_move)
            if seconds > 10 * budget.remaining:
                improve(run, budget.part(0.8), 2**60)
            elif iterations >= 50:
                improve(run, budget.part(0.5), iterations)


def new_search(run: Run) -> Search | BandSearch:
    return BandSearch(run) if run.bands else Search(run)


def take_start(run: Run) -> None:
    """Use the start as the first upper bound, finding its phases if it is only a selection."""
    if run.start is None:
        return
    if run.start.dtype == bool:
        verdict, x = Judge(run).settle(np.flatnonzero(run.start), run.budget.part(0.5), NODE_LIMITS[1])
        if verdict != FEASIBLE:
            run.report_start(Fate.REJECTED, "no phases were found for this selection")
            return
        run.offer(x)
    run.report_start(Fate.ACCEPTED, "checked, and used as the upper bound")


def _solve(run: Run) -> None:
    take_start(run)
    new_search(run).raise_bound(lambda size, seconds: run.budget)


SEARCH = Backend(
    "search",
    _solve,
    proves=True,
    default_start="local-search",
    prepare=load_exact,
    brief_start=True,
    honours_limits=True,
)
