"""The exact search: refute every count from the relaxation's bound upwards, until one is feasible."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from phasebeam.kernels.budget import Budget
from phasebeam.kernels.relaxation import Reach
from phasebeam.solvers.backend import Backend
from phasebeam.solvers.heuristic import improve
from phasebeam.solvers.limited import BandSearch
from phasebeam.solvers.oracle.answer import FEASIBLE, INFEASIBLE, UNDECIDED, Answer
from phasebeam.solvers.oracle.enumeration import enumerate_selections, estimate_seconds, estimate_supports
from phasebeam.solvers.oracle.judge import Judge
from phasebeam.solvers.oracle.meet_in_the_middle import estimate_meeting, meet_in_the_middle
from phasebeam.solvers.result import Fate, Stop
from phasebeam.solvers.run import Run
from phasebeam.solvers.warm_up import load_search

# A first pass with few nodes per support keeps one hard support from hiding an easy solution.
NODE_LIMITS = (10**4, 10**6, 10**9)
# The effort for a better point before a size: shares of its estimated cost for a walk and for swaps, and a cap.
PROBE_SHARE, HUNT_SHARE, HUNT_SECONDS = 0.01, 0.003, 10.0
OPERATIONS_PER_SECOND = 5e9
# A solve that ends within this is left alone.
EASY_SECONDS = 0.3
LEAST_SLICE_SECONDS = 0.02


def owed_to_heuristic(elapsed: float, remaining: float) -> float:
    """The seconds that the local search should have had by now.

    Its counts fall with the logarithm of its time, so a quarter at first and a little later on keep
    a good point at hand for Ctrl-C. It also gets the end of a time limit, which a proof rarely needs.
    """
    steady = min(0.25 * (elapsed - EASY_SECONDS), 0.15 + 0.03 * elapsed)
    limit = elapsed + remaining
    return steady if limit == math.inf else max(steady, min(0.45 * limit, 2.5 + 0.03 * limit) - remaining)


class Search:
    def __init__(self, run: Run) -> None:
        self._run = run
        # An antenna that reaches nobody is in no smallest support.
        self._live = np.flatnonzero(run.scaled.channel.any(axis=1))
        self._scaled = run.scaled._replace(channel=run.scaled.channel[self._live])
        self._reach = Reach(run.relaxation.reach.weights[self._live], run.relaxation.reach.need)
        self._hunted = 0.0

    def raise_bound(self, budget_for: Callable[[int, float], Budget | None], hunt: bool = True) -> None:
        """Decide size after size, each within budget_for(size, estimated seconds); None stops."""
        run = self._run
        run.prove(run.relaxation.reach.fewest_antennas())
        if run.lower_bound == 0 and not run.offer(np.zeros(run.problem.antennas, complex)):
            run.prove(1)
        hunt = hunt and run.start_report.source not in ("none", "swap") and run.options.iterations is None
        size = run.lower_bound
        while size < run.objective and size <= len(self._live) and not run.budget.spent:
            size = int(size)
            seconds, meet = self._cheaper_method(size)
            if hunt:
                self._hunt_before(size, seconds, budget_for(size, seconds) or run.budget)
            budget = budget_for(size, seconds)
            if size >= run.objective or budget is None:
                return
            budget = budget.part()
            verdict = self._decide(size, budget, meet, hunt)
            if verdict == INFEASIBLE and size == run.lower_bound:
                run.prove(size + 1)
            elif verdict == UNDECIDED:
                if budget.spent:
                    return
                run.stopped_by = Stop.NUMERICS
                run.notes.append(f"A support of {size} antennas is too close to the limit to settle.")
            size += 1
        if run.lower_bound > len(self._live):
            run.prove(math.inf)

    def _cheaper_method(self, size: int) -> tuple[float, bool]:
        """The estimated seconds for a size, and whether that is by meeting in the middle."""
        run = self._run
        walking = estimate_seconds(self._scaled, self._reach, size)
        meeting = estimate_meeting(self._scaled, size, 1e6 * run.options.table_megabytes)
        # The walk's cost with steps is the harder to foresee, and mostly turns out higher.
        meet = meeting < 3 * walking
        return (meeting if meet else walking) / run.threads, meet

    def _decide(self, size: int, budget: Budget, meet: bool, hunt: bool) -> int:
        """The verdict on a size. A solution goes to the run."""
        run = self._run

        def poll(done: str) -> None:
            run.show_progress(f"of size {size}: {done}")
            if hunt:
                self._hunt_meanwhile()
            if run.objective <= size:
                budget.end()

        outcome = self._meet(size, budget, poll) if meet else self._walk(size, budget, poll)
        if outcome.x is None:
            return outcome.verdict
        x = np.zeros(run.problem.antennas, complex)
        x[self._live] = outcome.x
        return FEASIBLE if run.offer(x) or run.objective <= size else UNDECIDED

    def _walk(self, size: int, budget: Budget, poll: Callable[[str], None]) -> Answer:
        run = self._run
        # Made at the first poll: most sizes end before one, and it sorts all weights.
        supports = cache(lambda: estimate_supports(self._reach, size))

        def show(visited: int) -> None:
            poll(f"{visited:.2g} of at most {supports():.2g}")

        for max_nodes in NODE_LIMITS:
            outcome = enumerate_selections(
                self._scaled, self._reach, size, budget, threads=run.threads, max_nodes=max_nodes, on_progress=show
            )
            run.nodes += outcome.visited
            run.counters.update(outcome.counters)
            if outcome.verdict != UNDECIDED or budget.spent:
                break
        return outcome

    def _meet(self, size: int, budget: Budget, poll: Callable[[str], None]) -> Answer:
        run = self._run
        run.use("table_megabytes")

        def show(look_ups: int, total: int) -> None:
            poll(f"{look_ups:.2g} of at most {total:.2g}")

        outcome = meet_in_the_middle(self._scaled, size, budget, 1e6 * run.options.table_megabytes, run.threads, show)
        run.nodes += outcome.visited
        run.counters.update(outcome.counters)
        return outcome

    def _hunt_before(self, size: int, seconds: float, budget: Budget) -> None:
        """A better point is worth looking for in proportion to what the next size would cost."""
        run = self._run
        # Where the screens bite, the first part of a walk finds a solution sooner than the heuristic.
        effort = min(PROBE_SHARE * seconds, HUNT_SECONDS, 0.1 * budget.remaining)
        hopeless = seconds > 10 * budget.remaining
        least = size if hopeless else size + 1
        while effort > EASY_SECONDS and least <= (wanted := int(min(run.objective - 1, run.problem.users + 1))):
            if run.scaled.steps or self._decide(wanted, budget.part(at_most=effort), False, False) != FEASIBLE:
                break
        if hopeless:
            self._hunt(budget.part(0.8), 2**60)
        elif size > run.problem.users + 1:
            # Beyond the screens, swaps find a point of this very size sooner than the walk.
            effort = min(HUNT_SHARE * seconds, HUNT_SECONDS, budget.remaining)
            iterations = int(effort * OPERATIONS_PER_SECOND / run.local_search.operations_per_move(size))
            if iterations >= 50:
                self._hunt(budget.part(0.5), iterations)

    def _hunt_meanwhile(self) -> None:
        clock = self._run.budget
        owed = owed_to_heuristic(clock.elapsed, clock.remaining) - self._hunted
        if owed > 0:
            self._hunt(clock.part(at_most=max(owed, LEAST_SLICE_SECONDS, self._hunted / 4)), 2**60)

    def _hunt(self, budget: Budget, iterations: int) -> None:
        improve(self._run, budget, iterations)
        self._hunted += budget.elapsed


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
    prepare=load_search,
    loads_on_demand=True,
    brief_start=True,
    honours_limits=True,
)
