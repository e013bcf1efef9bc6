"""The tree of all supports of one size, and the kernel that lists those that the dual cut and the screens let through.

A support is a falling tuple of antennas. All supports within the first n antennas come before any that
uses a later one, so promising antennas should come first. The enumeration can be left and taken up again.
"""

from typing import NamedTuple

import numpy as np

from phasebeam.kernels.compiling import inlined, kernel
from phasebeam.kernels.lanes import WIDTH, lowest_bit
from phasebeam.kernels.primitives import add_shared, copy, read_shared
from phasebeam.solvers.oracle.screens import Screens, add_pivot, close_pairs, pair_is_infeasible, place_points

# Cells that the threads share, and cells of a thread's own cursor.
NEXT_TASK, WINNING_TASK = range(2)
DEPTH, TASK, MY_TASK, VISITED = range(4)
NO_TASK = 2**62
# Effort is counted in rough nanoseconds.
STEP_EFFORT, SURVIVOR_EFFORT = 20, 4_000
# One step pairs this many antennas with all before them.
STRIDE = 4 * WIDTH
# The pairs of `close_pairs` with k < i.
BELOW_DIAGONAL = sum((2**i - 1) << WIDTH * i for i in range(WIDTH))


class Tree(NamedTuple):
    """The supports to decide: those that begin with the last `forced` antennas and can meet the need."""

    weights: np.ndarray  # (n,): the dual cut's coefficients
    later: np.ndarray  # (n,): the largest weight from n on, among the free antennas
    heaviest: np.ndarray  # (depth,): the most that the antennas after this depth can weigh
    need: float
    forced: int
    task_depth: int  # a subtree at this depth is one thread's task


class Trail(NamedTuple):
    """One thread's place in the tree, and what it found there."""

    cursor: np.ndarray
    chosen: np.ndarray  # (depth,): the antenna
    weight: np.ndarray  # (depth,): the weight of the antennas before it
    pairs: np.ndarray  # (count, 2): the close pairs of one step
    survivors: np.ndarray  # (count, size)
    tasks: np.ndarray  # (count,): the task of each survivor


@inlined
def _list_close_pairs(
    screens: Screens, later: np.ndarray, pairs: np.ndarray, first: int, end: int, missing: float, limit: float
) -> tuple[int, int]:
    """List the close pairs b < a with first <= a < end. Returns their count, and that of the pairs seen."""
    count = seen = 0
    for a in range(first & -WIDTH, end, WIDTH):
        low, high = max(first - a, 0), min(end - a, WIDTH)
        wanted = (-1 << WIDTH * low) & ~(-2 << WIDTH * high - 1)
        for b in range(0, a + 1, WIDTH):
            if later[a + low] + later[b] < missing:
                break
            bits = close_pairs(screens, a, b, limit) & (wanted if b < a else wanted & BELOW_DIAGONAL)
            seen += (high - low) * (2 * WIDTH if b < a else low + high - 1) >> 1
            while bits:
                bit = lowest_bit(bits)
                pairs[count, 0], pairs[count, 1] = a + (bit >> 3), b + (bit & 7)
                count, bits = count + 1, bits & bits - 1
    return count, seen


@kernel
def _keep(trail: Trail, found: int, task: int) -> None:
    copy(trail.chosen, trail.survivors[found], len(trail.chosen))
    trail.tasks[found] = task


@kernel
def list_survivors(tree: Tree, screens: Screens, trail: Trail, shared: np.ndarray, effort: int) -> int:
    """Go on for about `effort`, and return the count of survivors. At the end, the cursor's depth is -1."""
    cursor, chosen, weight, weights = trail.cursor, trail.chosen, trail.weight, tree.weights
    size, antennas, users = len(chosen), len(weights), screens.users
    screened = users > 0 and tree.forced < size
    depth, task, my_task, found = cursor[DEPTH], cursor[TASK], cursor[MY_TASK], 0
    # The level that is yet to be made for the current depth: at the start, that of the target.
    pivot = antennas if screened and task < 0 and depth == 0 else -1
    while depth >= 0 and (effort > 0 or pivot >= 0):
        effort -= STEP_EFFORT
        end = chosen[depth - 1] if depth else antennas
        if pivot >= 0:
            add_pivot(screens, depth, pivot)
            if depth == size - 2:
                place_points(screens, end, screens.limits[chosen[0] if depth else antennas - 1])
            effort, pivot = effort - end * (users - depth) // 2, -1
        antenna = max(chosen[depth] + 1, end - 1 if depth < tree.forced else size - 1 - depth)
        missing = tree.need - weight[depth] - tree.heaviest[depth]
        if antenna >= end or tree.later[antenna] < missing:
            depth -= 1
            continue
        paired = screened and depth == size - 2
        chosen[depth] = last = min(antenna | STRIDE - 1, end - 1) if paired else antenna
        if depth == tree.task_depth - 1:
            task += 1
            if task > my_task:
                my_task = add_shared(shared, NEXT_TASK, 1)
            if task < my_task:
                continue
        if read_shared(shared, WINNING_TASK) < my_task:
            depth = -1
        elif paired:
            missing, limit = tree.need - weight[depth], screens.limits[chosen[0]]
            count, seen = _list_close_pairs(screens, tree.later, trail.pairs, antenna, last + 1, missing, limit)
            cursor[VISITED] += seen
            effort -= seen // 4 + count * (users + STEP_EFFORT)
            for pair in range(count):
                a, b = trail.pairs[pair, 0], trail.pairs[pair, 1]
                if not (weights[a] + weights[b] < missing or pair_is_infeasible(screens, a, b, limit)):
                    _keep(trail, found, my_task)
                    trail.survivors[found, depth], trail.survivors[found, depth + 1] = a, b
                    found, effort = found + 1, effort - SURVIVOR_EFFORT
        elif weights[antenna] < missing:
            continue
        elif depth == size - 1:
            _keep(trail, found, my_task)
            cursor[VISITED] += 1
            found, effort = found + 1, effort - SURVIVOR_EFFORT - size
        else:
            depth += 1
            chosen[depth], weight[depth] = -1, weight[depth - 1] + weights[antenna]
            pivot = antenna if screened else -1
    cursor[DEPTH], cursor[TASK], cursor[MY_TASK] = depth, task, my_task
    return found
