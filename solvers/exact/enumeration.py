"""Deciding all supports of one size: walk them in order, screen them, and settle the survivors."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from phasebeam.kernels.budget import Budget, apart
from phasebeam.kernels.compiling import inlined, kernel
from phasebeam.kernels.lanes import WIDTH
from phasebeam.kernels.primitives import add_shared, copy, lower_shared, read_shared, stopped
from phasebeam.kernels.relaxation import Reach
from phasebeam.model.scaling import Scaled
from phasebeam.solvers.exact.screens import (
    ALL_LANES,
    Screens,
    new_screens,
    project_out,
    refuted_lanes,
    screens_apply,
)
from phasebeam.solvers.exact.settle import FEASIBLE, REFUTED, UNSETTLED, SettleSpace, settle_rows, settle_space

# Cells that the threads share.
NEXT_TASK, WINNING_TASK, VISITED, SETTLED, UNDECIDED = range(5)
NO_TASK = 2**62
TASK_SECONDS = 0.005


class Tree(NamedTuple):
    """The supports to decide: increasing index tuples that begin 0, 1, ..., forced - 1."""

    scaled: Scaled
    sums: np.ndarray  # running sums of the reach weights, which fall after the forced antennas
    need: float
    forced: int
    task_depth: int  # a subtree at this depth is one thread's task
    max_nodes: int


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
) -> Outcome:
    """Whether some support of `size` antennas, the `forced` ones among them, is feasible.

    A support that is found is the first in the walk's order, whatever the number of threads.
    """
    fixed = np.empty(0, int) if forced is None else forced
    free = np.argsort(-reach.weights, kind="stable")
    if len(fixed):
        free = free[~np.isin(free, fixed)]
    order = np.concatenate([fixed, free])
    ordered = scaled._replace(channel=scaled.channel[order])
    sums = np.concatenate([[0.0], np.cumsum(reach.weights[order])])
    # Differences of running sums carry the rounding of the whole sum.
    need = reach.need - 1e-15 * len(sums) * sums[-1]
    tree = Tree(ordered, sums, need, len(fixed), _task_depth(scaled, size), max_nodes)
    shared = apart(5, np.int64)
    shared[WINNING_TASK] = NO_TASK

    def work(stop: np.ndarray) -> tuple[int, np.ndarray, np.ndarray]:
        chosen, space = apart(size, np.int64), settle_space(size, len(scaled.target), scaled.steps)
        task = _walk(tree, new_screens(ordered, size), space, chosen, apart(size + 1, np.float64), shared, stop)
        return task, order[chosen] if task != NO_TASK else chosen, space.solution

    poll = (lambda: on_progress(int(shared[VISITED]))) if on_progress else None
    # Even one support can take long, so only a small node limit makes the work short.
    supports = min(math.comb(len(free), size - len(fixed)), 10**18)
    operations = supports * size * len(scaled.target) * max_nodes / 10
    task, support, phases = min(budget.run(work, operations, threads, poll), key=lambda found: found[0])
    counts = int(shared[VISITED]), int(shared[SETTLED])
    if task == NO_TASK:
        return Outcome(UNSETTLED if shared[UNDECIDED] else REFUTED, None, *counts)
    x = np.zeros(len(order), complex)
    x[support] = phases
    return Outcome(FEASIBLE, x, *counts)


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
    return (8e-9, 2e-8, 6e-8, 2e-6, 5e-6)[min(max(surplus + 2, 0), 4)]


def _task_depth(scaled: Scaled, size: int) -> int:
    """Deep enough that no task keeps the other threads waiting. All threads walk the levels above it."""
    most_supports = TASK_SECONDS / _seconds_per_support(scaled, size)
    depth, spare = max(size - 2, 1), max(len(scaled.channel) - size, 0)
    while depth > 1 and math.comb(spare + size - depth + 1, spare) <= most_supports:
        depth -= 1
    return depth


@inlined
def _can_choose(tree: Tree, antenna: int, depth: int, size: int, weight: float) -> bool:
    """Whether `antenna` at `depth`, followed by the heaviest ones left, can still meet the need."""
    if depth < tree.forced:
        return antenna == depth
    end = antenna + size - depth
    return end < len(tree.sums) and not weight + tree.sums[end] - tree.sums[antenna] < tree.need


@kernel
def _settle_chosen(tree: Tree, space: SettleSpace, chosen: np.ndarray, shared: np.ndarray, stop: np.ndarray) -> bool:
    for place in range(len(chosen)):
        copy(tree.scaled.channel[chosen[place]], space.rows[place], len(tree.scaled.target))
    verdict = settle_rows(tree.scaled, space, tree.max_nodes, stop)
    if verdict == UNSETTLED:
        add_shared(shared, UNDECIDED, 1)
    return verdict == FEASIBLE


@kernel
def _walk(
    tree: Tree,
    screens: Screens,
    space: SettleSpace,
    chosen: np.ndarray,
    weight: np.ndarray,
    shared: np.ndarray,
    stop: np.ndarray,
) -> int:
    """Depth-first over this thread's tasks. Returns the task in which `chosen` proved feasible."""
    size, (antennas, users), sums = len(chosen), tree.scaled.channel.shape, tree.sums
    screened = len(screens.parts) > 0 and tree.forced < size
    depth, task, my_task, visited, settled, found = 0, -1, -1, 0, 0, False
    chosen[0] = -1
    while depth >= 0 and not found:
        chosen[depth] += 1
        antenna = chosen[depth]
        if not _can_choose(tree, antenna, depth, size, weight[depth]):
            depth -= 1
            continue
        if stopped(stop):
            add_shared(shared, UNDECIDED, 1)
            break
        if read_shared(shared, WINNING_TASK) < my_task:
            break
        if depth == tree.task_depth - 1:
            task += 1
            if task > my_task:
                my_task = add_shared(shared, NEXT_TASK, 1)
            if task < my_task:
                continue
        if visited > 2**16:
            add_shared(shared, VISITED, visited)
            visited = 0
        weight[depth + 1] = weight[depth] + sums[antenna + 1] - sums[antenna]
        if depth == size - 1:
            visited, settled = visited + 1, settled + 1
            found = _settle_chosen(tree, space, chosen, shared, stop)
        elif screened and depth == size - 2:
            n = antenna + 1
            while not found and _can_choose(tree, n, size - 1, size, weight[depth + 1]):
                refuted = refuted_lanes(screens, depth, antenna, n, users, antennas)
                visited += min(WIDTH, antennas - n)
                if refuted != ALL_LANES:
                    for last in range(n, min(n + WIDTH, antennas)):
                        if not found and not refuted >> (last - n) & 1:
                            chosen[size - 1] = last
                            settled += 1
                            found = _settle_chosen(tree, space, chosen, shared, stop)
                n += WIDTH
        else:
            if screened:
                project_out(screens, depth, antenna, antennas, users, antennas)
            depth += 1
            chosen[depth] = antenna
    add_shared(shared, VISITED, visited)
    add_shared(shared, SETTLED, settled)
    if found:
        lower_shared(shared, WINNING_TASK, my_task)
    return my_task if found else NO_TASK
