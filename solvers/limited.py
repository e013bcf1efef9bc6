"""The heuristic and the search for a problem with limits for each user or fixed phases."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from phasebeam.heuristics.annealing import Annealer
from phasebeam.kernels.budget import Budget
from phasebeam.kernels.fit_phases import fitted
from phasebeam.model.problem import Problem
from phasebeam.model.receiver_limits import ReceiverLimits
from phasebeam.solvers.oracle.answer import FEASIBLE, INFEASIBLE, UNDECIDED, Subproblem
from phasebeam.solvers.oracle.judge import Judge
from phasebeam.solvers.oracle.receiver_enumeration import enumerate_by_discs
from phasebeam.solvers.oracle.receiver_phases import solve_receiver_phases
from phasebeam.solvers.oracle.switch_bound import switch_bound
from phasebeam.solvers.result import Stop
from phasebeam.solvers.run import Run

NODE_LIMITS = (10**3, 10**5, 10**9)
# One of the tabu search's swaps, which the option `iterations` counts, is worth this many moves of annealing.
MOVES_PER_ITERATION = 100
# Coolings double in length. Until there is a point, short ones try all counts, and long ones the best of those.
FIRST_MOVES, SWEEP_MOVES, SMOOTH_SIZE = 2000, 64_000, 40
# Past this many entries in the channel, first coolings are longer, and only near misses are worth polishing.
SMALL_ENTRIES, NEAR_MISS = 50_000, 1.2
# A cooling goes on a little past the limits. That margin helps a mask to hold between its samples.
GOAL = 0.97
# Rough costs of a support that is screened, of one made of switches, and of any other. They only steer effort.
SECONDS_PER_SUPPORT = {"screened": 3e-8, "switches": 1e-7, "other": 2e-6}
CHEAP_SECONDS = 0.2


def find_points(run: Run, budget: Budget, iterations: int) -> np.ndarray | None:
    """Offer ever sparser solutions to the run. Returns the last of them, if any."""
    assert run.bands
    stage, run.stage = run.stage, "local-search"
    best: np.ndarray | None = None
    judge = Judge(run)
    floor = max(judge.fewest_antennas(), 0 if run.extended else run.lower_bound)

    def take(x: np.ndarray) -> bool:
        nonlocal best
        x = judge.polish(x, budget)
        if solves := run.is_solution(x):
            run.offer(x)
            best = x
        return solves

    def below() -> float:
        return min(run.problem.antennas + 1, run.objective, math.inf if best is None else int(np.count_nonzero(best)))

    if not take(np.zeros(run.problem.antennas, complex)) and judge.filters:
        # The tabu search for the enclosing error limit does far better than annealing on tight limits.
        for x in run.local_search.improve(budget.part(0.5), min(iterations, 3000), np.inf, floor):
            take(x)
    annealer, misses = Annealer(run.bands, run.options.seed + int(min(floor, 2**20))), {}
    bulk = run.bands.channel.size // SMALL_ENTRIES
    left, moves = MOVES_PER_ITERATION * iterations, min(FIRST_MOVES * max(bulk, 1), SWEEP_MOVES)

    def solves_at(size: int) -> bool:
        nonlocal left
        left -= moves
        x = annealer.run(size, moves, budget, GOAL)
        misses[size] = _miss(run.problem, x)
        return (not bulk or misses[size] < NEAR_MISS) and take(x)

    while floor < below() and not budget.spent:
        if best is None and run.x is None:
            for size in _promising(misses) if misses and moves > SWEEP_MOVES else _ladder(int(floor), int(below()) - 1):
                if budget.spent or solves_at(size) or _is_past_the_best(misses, size):
                    break
        stride = max(1, int(below() - floor) // 8)
        while (best is not None or run.x is not None) and stride and below() > max(floor, 1) and not budget.spent:
            if not solves_at(int(max(below() - stride, floor, 1))):
                stride //= 3 if stride > 2 else 2
        if left <= 0:
            break
        moves = min(2 * moves, left)
    run.stage = stage
    return best


def _ladder(fewest: int, most: int) -> list[int]:
    """Counts from the fewest to the most, in growing steps."""
    sizes, step = [max(fewest, 1)], 1.0
    while sizes[-1] < most:
        sizes, step = [*sizes, min(sizes[-1] + int(step), most)], 1.3 * step
    return [size for size in sizes if size <= most]


def _is_past_the_best(misses: dict[int, float], size: int) -> bool:
    """Among many antennas the miss changes smoothly with the count, so once it has risen, more will not help."""
    return size > SMOOTH_SIZE and misses[size] > 1.25 * min(misses[tried] for tried in misses if tried <= size)


def _promising(misses: dict[int, float]) -> list[int]:
    """The count that came nearest to a solution, and one halfway to each neighbour that was tried."""
    tried = sorted(misses)
    place = tried.index(min(tried, key=misses.__getitem__))
    below, size, above = tried[max(place - 1, 0)], tried[place], tried[min(place + 1, len(tried) - 1)]
    return sorted({(below + size) // 2, size, (size + above + 1) // 2})


def _miss(problem: Problem, x: np.ndarray) -> float:
    """The largest ratio by which x misses a limit, upper or lower."""
    errors = abs(problem.residual(x * problem.modulus))
    return max(problem.factor(x * problem.modulus), float((problem.user_bounds[0] / (errors + 1e-200)).max()))


class BandSearch:
    """Like `Search`, it refutes every count from a first bound upwards."""

    def __init__(self, run: Run) -> None:
        self._run, self._judge = run, Judge(run)

    def raise_bound(self, budget_for: Callable[[int, float], Budget | None], hunt: bool = True) -> None:
        """Decide size after size, each within budget_for(size, estimated seconds); None stops."""
        run = self._run
        run.prove(self._judge.fewest_antennas())
        hunt = hunt and run.start_report.source != "none" and run.options.iterations is None
        if run.x is None and self._relaxation_is_infeasible():
            run.prove(math.inf)
        size = run.lower_bound
        while size < run.objective and size <= run.problem.antennas and not run.budget.spent:
            size, seconds = int(size), self._seconds(int(size))
            if hunt and seconds > 10 * run.budget.remaining:
                find_points(run, run.budget.part(0.8), 2**50)
            elif hunt and seconds > CHEAP_SECONDS:
                find_points(run, run.budget.part(0.2), int(min(seconds, 100) * 3000))
            if size >= run.objective or (budget := budget_for(size, seconds)) is None:
                return
            verdict = self._decide(size, budget)
            if verdict == INFEASIBLE and size == run.lower_bound:
                run.prove(size + 1)
            elif verdict not in (INFEASIBLE, FEASIBLE):
                if budget.spent:
                    return
                run.stopped_by = Stop.NUMERICS
                run.notes.append(f"A support of {size} antennas is too close to the limits to settle.")
            size += 1

    def _relaxation_is_infeasible(self) -> bool:
        """Whether the convex bound rules out a problem of switches that is too large to enumerate at once."""
        run, antennas = self._run, self._run.problem.antennas
        assert run.bands
        if run.closed or (run.bands.steps != 1).any() or self._seconds(antennas // 2) < CHEAP_SECONDS:
            return False
        return switch_bound(run.bands, antennas, run.budget.part(0.2, 20.0), enough=1.0) > 1

    def _seconds(self, size: int) -> float:
        assert self._run.bands
        kind = "screened" if self._judge.filters else "switches" if (self._run.bands.steps == 1).all() else "other"
        return min(math.comb(self._run.problem.antennas, size), 10**100) * SECONDS_PER_SUPPORT[kind]

    def _decide(self, size: int, budget: Budget) -> int:
        run = self._run
        for nodes in NODE_LIMITS:
            outcome = self._judge.decide(np.empty(0, int), np.arange(run.problem.antennas), size, budget, nodes)
            run.nodes += outcome.visited
            run.counters.update(outcome.counters)
            if outcome.x is not None:
                return FEASIBLE if run.offer(outcome.x) else UNDECIDED
            if outcome.verdict == INFEASIBLE or budget.spent:
                break
        return outcome.verdict


@cache
def load_limited() -> None:
    """Compile or load the kernels."""
    bands = ReceiverLimits(
        np.ones((2, 1), complex),
        np.ones(1, complex),
        np.zeros(1),
        np.ones(1),
        1.0,
        np.zeros(2, int),
        np.ones(2, complex),
    )
    fitted(bands, Annealer(bands, 0).run(1, 1, Budget()), Budget())
    solve_receiver_phases(bands, np.arange(1), Budget(), 1)
    enumerate_by_discs(bands, Subproblem(1, np.empty(0, int), np.arange(2)), Budget(), 1)
