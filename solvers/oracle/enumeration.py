"""Enumerating the selections of one size: list them in order, screen them, and solve the survivors' phases."""

import math
import threading
from collections import Counter
from collections.abc import Callable
from functools import partial

import numpy as np

from phasebeam.kernels.budget import POLL_SECONDS, Budget, apart
from phasebeam.kernels.ranking import promise
from phasebeam.kernels.relaxation import Reach
from phasebeam.model.scaling import Scaled
from phasebeam.solvers import effort
from phasebeam.solvers.oracle.answer import FEASIBLE, INFEASIBLE, UNDECIDED, Answer
from phasebeam.solvers.oracle.phases import PhaseSolver, SelectionSolver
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
    list_survivors,
)

# The last word on a selection, which is an array of antenna numbers.
Confirm = Callable[[np.ndarray], Answer]
# From (count, size) antenna numbers: which of those selections matter.
Keeps = Callable[[np.ndarray], np.ndarray]

# The kernel returns to Python after this much work, at first sooner, as an early survivor may be a solution.
FIRST_WORK, MOST_WORK = 2**17, 2**22
# Ranking the antennas pays from this many supports on, unless the dual cut removes all but this share of them.
MANY_SUPPORTS, FEW_IN_REACH = 1e4, 0.05


def enumerate_selections(
    scaled: Scaled,
    reach: Reach,
    size: int,
    budget: Budget,
    *,
    forced: np.ndarray | None = None,
    threads: int = 1,
    max_nodes: int = 10**5,
    on_progress: Callable[[int], None] | None = None,
    confirm: Confirm | None = None,
    new_solver: Callable[[], SelectionSolver] | None = None,
    keeps: Keeps | None = None,
) -> Answer:
    """Whether some selection of `size` antennas, the `forced` ones among them, is feasible.

    The one that is found is the first in the enumeration's order, whatever the number of threads. If `confirm` is
    given, it has the last word on each selection that the norm limit lets through, and one thread does all the work.
    `new_solver` makes what each thread decides the screens' survivors with, in place of a `PhaseSolver` for `scaled`.
    If `keeps` is given, only the survivors that it keeps are decided.
    """
    make_solver = new_solver or partial(PhaseSolver, scaled, size, max_nodes)
    fixed = np.empty(0, int) if forced is None else forced
    order = enumeration_order(scaled, reach, size, fixed)
    tree = _tree(reach.weights[order], reach.need, size, len(fixed), _task_depth(scaled, size) if threads > 1 else 1)
    shared = apart(2, np.int64)
    shared[WINNING_TASK] = NO_TASK

    def new_worker() -> _Worker:
        return _Worker(scaled, order, tree, shared, make_solver(), confirm, keeps)

    def poll() -> None:
        if on_progress:
            with polling:
                on_progress(sum(worker.visited for worker in workers))

    def work(stop: np.ndarray) -> None:
        worker = waiting.pop()
        while not (worker.done or stop[0]):
            worker.advance(Budget(), stop)
            # The caller may put the poll to work of its own, and then needs a core.
            with polling:
                pass

    first = new_worker()
    workers, shown, polling = [first], budget.elapsed, threading.Lock()
    # Most sizes end before other threads could have started.
    while not (first.done or budget.spent) and (threads == 1 or confirm or first.work == FIRST_WORK):
        first.advance(budget)
        if budget.elapsed > shown + POLL_SECONDS:
            poll()
            shown = budget.elapsed
    if not (first.done or budget.spent):
        workers += [new_worker() for _ in range(threads - 1)]
        waiting = list(workers)
        budget.run(work, threads=threads, on_poll=poll)
    return _joint_answer(workers)


class _Worker:
    """One thread's share of an enumeration."""

    def __init__(
        self,
        scaled: Scaled,
        order: np.ndarray,
        tree: Tree,
        shared: np.ndarray,
        solver: SelectionSolver,
        confirm: Confirm | None,
        keeps: Keeps | None,
    ) -> None:
        size, pairs = len(tree.heaviest), STRIDE * len(order)
        self._order, self._tree, self._shared, self._confirm = order, tree, shared, confirm
        self._screens = new_screens(scaled._replace(channel=scaled.channel[order]), size)
        self.phase_solver, self._keeps = solver, keeps
        # The kernel stops once its work is used up, but its last step may add a whole block of pairs.
        room = MOST_WORK // (SURVIVOR_EFFORT + size) + 1 + (pairs if screens_apply(scaled, size) else 0)
        self._trail = Trail(
            apart(4, np.int64),
            apart(size, np.int64),
            apart(size, np.float64),
            np.empty((pairs, 2), np.uint32),
            np.empty((room, size), np.uint32),
            np.empty(room, np.int64),
        )
        self._trail.cursor[TASK] = self._trail.cursor[MY_TASK] = self._trail.chosen[0] = -1
        self.work, self.undecided, self.winning_task = FIRST_WORK, False, NO_TASK
        self.counters: Counter[str] = Counter()
        self.x: np.ndarray | None = None

    @property
    def visited(self) -> int:
        return int(self._trail.cursor[VISITED])

    @property
    def done(self) -> bool:
        return self.x is not None or self._trail.cursor[DEPTH] < 0

    def advance(self, budget: Budget, stop: np.ndarray | None = None) -> None:
        """Enumerate for a moment, and solve the survivors. A thread that is already watched passes its `stop`."""
        count = list_survivors(self._tree, self._screens, self._trail, self._shared, self.work)
        self.work = min(2 * self.work, MOST_WORK)
        selections, tasks = self._order[self._trail.survivors[:count]], self._trail.tasks[:count]
        if self._keeps and count:
            kept = self._keeps(selections)
            selections, tasks = selections[kept], tasks[kept]
        self.counters["supports_settled"] += len(selections)
        for index, verdict, x in self.phase_solver.survivors(selections, budget, stop):
            if self._confirm and budget.spent:
                verdict = UNDECIDED
            elif self._confirm:
                verdict, x, _, counters = self._confirm(np.sort(selections[index]))
                self.counters.update(counters)
            if verdict == FEASIBLE:
                self.x, self.winning_task = x, int(tasks[index])
                # If two threads write at once and the later task stays, that only costs time.
                self._shared[WINNING_TASK] = min(self._shared[WINNING_TASK], self.winning_task)
                return
            if verdict == UNDECIDED:
                self.undecided = True
                if budget.spent or (stop is not None and stop[0]):
                    return


def _joint_answer(workers: list[_Worker]) -> Answer:
    x = min(workers, key=lambda worker: worker.winning_task).x
    if x is not None:
        verdict = FEASIBLE
    elif all(worker.done and not worker.undecided for worker in workers):
        verdict = INFEASIBLE
    else:
        verdict = UNDECIDED
    counters: Counter[str] = Counter()
    for worker in workers:
        counters.update(worker.counters)
        counters.update(worker.phase_solver.counters)
    return Answer(verdict, x, sum(worker.visited for worker in workers), counters)


def enumeration_order(scaled: Scaled, reach: Reach, size: int, forced: np.ndarray) -> np.ndarray:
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
    """About how many supports of `size` meet the dual cut, by the Chernoff bound."""
    antennas = len(reach.weights)
    tilts = np.array([0, 0.5, 1, 2, 4, 8, 16, 32, 64, 128, 256])[:, None] / (reach.weights.max() + 1e-300)
    # Weigh each support by exp(tilt * (its weight - need) + pull * (its size - size)), and sum over all.
    exponents = tilts * reach.weights
    pulls = -np.sort(exponents, axis=1)[:, -size]
    logs = np.logaddexp(0, exponents + pulls[:, None]).sum(axis=1) - tilts[:, 0] * reach.need - pulls * size
    log_all = math.lgamma(antennas + 1) - math.lgamma(size + 1) - math.lgamma(antennas - size + 1)
    return math.exp(min(log_all, logs.min(), 300))


def estimate_seconds(scaled: Scaled, reach: Reach, size: int) -> float:
    """A rough cost of `enumerate_selections` on one thread. It steers effort and never affects a verdict."""
    return estimate_supports(reach, size) * _seconds_per_support(scaled, size)


def _seconds_per_support(scaled: Scaled, size: int) -> float:
    return effort.seconds_per_selection(size - len(scaled.target), screens_apply(scaled, size), scaled.steps > 0)


def _task_depth(scaled: Scaled, size: int) -> int:
    """Deep enough that no task keeps the other threads waiting. All threads go through the levels above it."""
    most_supports = effort.TASK_SECONDS / _seconds_per_support(scaled, size)
    depth, spare = max(size - 2, 1), max(len(scaled.channel) - size, 0)
    while depth > 1 and math.comb(spare + size - depth + 1, spare) <= most_supports:
        depth -= 1
    return depth
