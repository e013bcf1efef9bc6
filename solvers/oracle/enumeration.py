"""Deciding all supports of one size: walk them in order, screen them, and settle the survivors."""

import math
import threading
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from phasebeam.kernels.budget import POLL_SECONDS, Budget, apart
from phasebeam.kernels.ranking import promise
from phasebeam.kernels.relaxation import Reach
from phasebeam.model.scaling import Scaled
from phasebeam.solvers.oracle.phases import FEASIBLE, INFEASIBLE, UNDECIDED, PhaseSolver
from phasebeam.solvers.oracle.screens import new_screens, screens_apply
from phasebeam.solvers.oracle.selection_tree import (
    DEPTH,
    MY_TASK,
    NO_TASK,
    STRIDE,
    SURVIVOR_EFFORT,
    TASK,
    VISITED,
    WINNING_TASK,
    Trail,
    Tree,
    walk,
)

Judge = Callable[[np.ndarray], tuple[int, np.ndarray | None]]

TASK_SECONDS = 0.005
# A walk returns to Python after this effort, at first sooner, as an early survivor may be a solution.
FIRST_EFFORT, MOST_EFFORT = 2**17, 2**22
# Ranking the antennas pays from this many supports on, unless reach removes all but this share of them.
MANY_SUPPORTS, FEW_IN_REACH = 1e4, 0.05


class Outcome(NamedTuple):
    verdict: int
    x: np.ndarray | None
    visited: int
    settled: int


def decide_size(
    scaled: Scaled,
    reach: Reach,
    size: int,
    budget: Budget,
    *,
    forced: np.ndarray | None = None,
    threads: int = 1,
    max_nodes: int = 10**5,
    on_progress: Callable[[int], None] | None = None,
    judge: Judge | None = None,
) -> Outcome:
    """Whether some support of `size` antennas, the `forced` ones among them, is feasible.

    A support that is found is the first in the walk's order, whatever the number of threads.
    `judge(support)` returns a verdict and an (antennas,) point. If given, it has the last word on
    each support that the error limit does not refute, and is called on this thread alone.
    """
    fixed = np.empty(0, int) if forced is None else forced
    order = _order(scaled, reach, size, fixed)
    tree = _tree(reach.weights[order], reach.need, size, len(fixed), _task_depth(scaled, size) if threads > 1 else 1)
    shared = apart(2, np.int64)
    shared[WINNING_TASK] = NO_TASK

    def new_walker() -> _Walker:
        return _Walker(scaled, order, tree, shared, max_nodes, judge)

    def poll() -> None:
        if on_progress:
            with polling:
                on_progress(sum(walker.visited for walker in walkers))

    def work(stop: np.ndarray) -> None:
        walker = waiting.pop()
        while not (walker.done or stop[0]):
            walker.advance(Budget(), stop)
            # The caller may put the poll to work of its own, and then needs a core.
            with polling:
                pass

    walkers, shown, polling = [new_walker()], budget.elapsed, threading.Lock()
    # Most sizes end before other threads could have started.
    while not (walkers[0].done or budget.spent) and (threads == 1 or judge or walkers[0].effort == FIRST_EFFORT):
        walkers[0].advance(budget)
        if budget.elapsed > shown + POLL_SECONDS:
            poll()
            shown = budget.elapsed
    if not (walkers[0].done or budget.spent):
        walkers += [new_walker() for _ in range(threads - 1)]
        waiting = list(walkers)
        budget.run(work, threads=threads, on_poll=poll)
    x = min(walkers, key=lambda walker: walker.winning_task).x
    refuted = all(walker.done and not walker.unsettled for walker in walkers)
    verdict = FEASIBLE if x is not None else INFEASIBLE if refuted else UNDECIDED
    return Outcome(verdict, x, sum(w.visited for w in walkers), sum(w.settled for w in walkers))


class _Walker:
    """One thread's share of a size."""

    def __init__(
        self, scaled: Scaled, order: np.ndarray, tree: Tree, shared: np.ndarray, max_nodes: int, judge: Judge | None
    ) -> None:
        size, pairs = len(tree.heaviest), STRIDE * len(order)
        self._order, self._tree, self._shared, self._judge = order, tree, shared, judge
        self._screens = new_screens(scaled._replace(channel=scaled.channel[order]), size)
        self._phase_solver = PhaseSolver(scaled, size, max_nodes)
        # A walk stops once its effort is used up, but its last step may add a whole block of pairs.
        room = MOST_EFFORT // (SURVIVOR_EFFORT + size) + 1 + (pairs if screens_apply(scaled, size) else 0)
        self._trail = Trail(
            apart(4, np.int64),
            apart(size, np.int64),
            apart(size, np.float64),
            np.empty((pairs, 2), np.uint32),
            np.empty((room, size), np.uint32),
            np.empty(room, np.int64),
        )
        self._trail.cursor[TASK] = self._trail.cursor[MY_TASK] = self._trail.chosen[0] = -1
        self.effort, self.settled, self.unsettled, self.winning_task = FIRST_EFFORT, 0, False, NO_TASK
        self.x: np.ndarray | None = None

    @property
    def visited(self) -> int:
        return int(self._trail.cursor[VISITED])

    @property
    def done(self) -> bool:
        return self.x is not None or self._trail.cursor[DEPTH] < 0

    def advance(self, budget: Budget, stop: np.ndarray | None = None) -> None:
        """Walk for a moment, and settle the survivors. A thread that is already watched passes its `stop`."""
        count = walk(self._tree, self._screens, self._trail, self._shared, self.effort)
        self.effort = min(2 * self.effort, MOST_EFFORT)
        self.settled += count
        supports = self._order[self._trail.survivors[:count]]
        for index, verdict, x in self._phase_solver.survivors(supports, budget, stop):
            if self._judge and not budget.spent:
                verdict, x = self._judge(np.sort(supports[index]))
            elif self._judge:
                verdict = UNDECIDED
            self.unsettled |= verdict == UNDECIDED
            if verdict == FEASIBLE:
                self.x, self.winning_task = x, int(self._trail.tasks[index])
                # If two threads write at once and the later task stays, that only costs time.
                self._shared[WINNING_TASK] = min(self._shared[WINNING_TASK], self.winning_task)
            if verdict == FEASIBLE or (verdict == UNDECIDED and (budget.spent or (stop is not None and stop[0]))):
                return


def _order(scaled: Scaled, reach: Reach, size: int, forced: np.ndarray) -> np.ndarray:
    """The antennas, with the forced ones last. Falling weights prune best, while promise finds solutions sooner."""
    merit = reach.weights
    if not len(forced) and screens_apply(scaled, size):
        supports = math.comb(len(merit), size)
        if supports > MANY_SUPPORTS and estimate_supports(reach, size) / FEW_IN_REACH > supports:
            merit = promise(scaled, size)
    rank = -merit.astype(float)
    rank[forced] = np.inf
    return rank.argsort(kind="stable")


def _tree(weights: np.ndarray, need: float, size: int, forced: int, task_depth: int) -> Tree:
    free = len(weights) - forced
    later = weights.copy()
    later[:free] = np.maximum.accumulate(weights[:free][::-1])[::-1]
    # From the last depth upwards: the heaviest free antennas, and then the forced ones.
    sums = np.concatenate([[0.0], np.sort(weights[:free])[::-1][: size - forced], weights[free:]]).cumsum()
    heaviest = np.zeros(size)
    heaviest[: len(sums) - 1] = sums[-2::-1][:size]
    # The tests add and subtract up to `size` weights, each time with a rounding error.
    return Tree(weights, later, heaviest, float(need - 1e-15 * (size + 2) * sums[-1]), forced, task_depth)


def estimate_supports(reach: Reach, size: int) -> float:
    """About how many supports of `size` meet the reach inequality, by the Chernoff bound."""
    antennas = len(reach.weights)
    tilts = np.array([0, 0.5, 1, 2, 4, 8, 16, 32, 64, 128, 256])[:, None] / (reach.weights.max() + 1e-300)
    # Weigh each support by exp(tilt * (its weight - need) + pull * (its size - size)), and sum over all.
    exponents = tilts * reach.weights
    pulls = -np.sort(exponents, axis=1)[:, -size]
    logs = np.logaddexp(0, exponents + pulls[:, None]).sum(axis=1) - tilts[:, 0] * reach.need - pulls * size
    log_all = math.lgamma(antennas + 1) - math.lgamma(size + 1) - math.lgamma(antennas - size + 1)
    return math.exp(min(log_all, logs.min(), 300))


def estimate_seconds(scaled: Scaled, reach: Reach, size: int) -> float:
    """A rough cost of `decide_size` on one thread. It steers effort and never affects a verdict."""
    return estimate_supports(reach, size) * _seconds_per_support(scaled, size)


def _seconds_per_support(scaled: Scaled, size: int) -> float:
    surplus = size - len(scaled.target) if screens_apply(scaled, size) else 2
    # With more antennas than users, most supports have continuous phases, and only branching rules out the steps.
    branching = 4.0 ** min(max(size - len(scaled.target), 0), 100) if scaled.steps else 1.0
    return (5e-10, 1e-9, 1e-8, 3e-7, 5e-6)[min(max(surplus + 2, 0), 4)] * branching


def _task_depth(scaled: Scaled, size: int) -> int:
    """Deep enough that no task keeps the other threads waiting. All threads walk the levels above it."""
    most_supports = TASK_SECONDS / _seconds_per_support(scaled, size)
    depth, spare = max(size - 2, 1), max(len(scaled.channel) - size, 0)
    while depth > 1 and math.comb(spare + size - depth + 1, spare) <= most_supports:
        depth -= 1
    return depth
