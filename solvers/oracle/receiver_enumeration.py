"""Deciding all supports of one size under limits for each user, where no single error limit screens them.

Down the tree, user k's residual lies in a disc. Its centre is the target less the switches that are on.
Its radius is the other chosen antennas' amplitudes, plus the largest amplitude still to come for each antenna
that is missing. A disc that misses its receiver's limits ends the subtree, by the triangle inequality.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from phasebeam.kernels.budget import Budget
from phasebeam.kernels.compiling import inlined, kernel
from phasebeam.kernels.primitives import abs2, copy, stopped
from phasebeam.model.receiver_limits import ReceiverLimits
from phasebeam.model.scaling import REJECT, ROUNDING
from phasebeam.solvers.oracle.enumeration import Outcome
from phasebeam.solvers.oracle.phases import FEASIBLE, INFEASIBLE, UNDECIDED
from phasebeam.solvers.oracle.receiver_phases import PhaseSpace, branch_and_bound, phase_space

# Most supports take fewer nodes than this, and then need no thread to watch the clock.
SHORT_NODES = 200


class Discs(NamedTuple):
    order: np.ndarray  # the antennas that may be chosen; the first `forced` must be
    forced: int
    amplitude: np.ndarray  # (place in the order, column)
    largest_left: np.ndarray  # the same, but the largest from that place on
    chosen: np.ndarray
    centre: np.ndarray  # (depth, column)
    radius: np.ndarray


def fewest_for_single_receivers(limits: ReceiverLimits) -> float:
    """The least count at which the strongest antennas could bring each single receiver within its limits."""
    each, wanted = len(limits.low), abs(limits.target[: len(limits.low)])
    need = np.maximum(wanted - REJECT * limits.high, limits.low / REJECT - wanted) - ROUNDING * wanted
    sums = np.cumsum(-np.sort(-abs(limits.channel[:, :each][:, need > 0]), axis=0), axis=0) * (1 + 1e-10)
    count = int((sums < need[need > 0]).sum(axis=0).max(initial=-1)) + 1
    return count if count <= len(limits.channel) else math.inf


def solve_receiver_phases(
    limits: ReceiverLimits, support: np.ndarray, budget: Budget, nodes: int
) -> tuple[int, np.ndarray]:
    """The verdict on a support (an array of indices), and an (antennas,) solution if it is FEASIBLE."""
    space = phase_space(len(support), len(limits.target))
    space.fitting.rows[:], space.fitting.steps[:] = limits.channel[support], limits.steps[support]
    verdict = UNDECIDED
    for limit in sorted({min(nodes, SHORT_NODES), nodes}):
        if verdict == UNDECIDED:
            operations = 200.0 * limit * space.fitting.rows.size * max(1, len(support) / 8)
            verdict = budget.run(partial(branch_and_bound, limits, space, limit), operations)[0][0]
    return verdict, _point(limits, support, space.solution if verdict == FEASIBLE else 0)


def enumerate_selections(
    limits: ReceiverLimits, core: np.ndarray, others: np.ndarray, size: int, budget: Budget, nodes: int
) -> Outcome:
    """Whether the antennas of `core` and some of `others` make a feasible support of `size`."""
    if size == len(core):
        verdict, x = solve_receiver_phases(limits, core, budget, nodes)
        return Outcome(verdict, x if verdict == FEASIBLE else None, 1, 1)
    strength = np.linalg.norm(limits.channel[others], axis=1)
    order = np.concatenate([core, others[np.argsort(-strength, kind="stable")]])
    amplitude, columns = abs(limits.channel[order]), len(limits.target)
    largest_left = np.vstack([np.maximum.accumulate(amplitude[::-1])[::-1], np.zeros(columns)])
    centre, radius = np.empty((size + 1, columns), complex), np.empty((size + 1, columns))
    centre[0], radius[0] = limits.target, ROUNDING * (abs(limits.target) + amplitude.sum(axis=0)) * (1 + size / 100)
    discs = Discs(order, len(core), amplitude, largest_left, np.empty(size, np.int64), centre, radius)
    space = phase_space(size, columns)
    verdict, visited, settled = budget.run(lambda stop: _walk(limits, discs, space, nodes, stop))[0]
    found = _point(limits, order[discs.chosen], space.solution) if verdict == FEASIBLE else None
    return Outcome(verdict, found, visited, settled)


def _point(limits: ReceiverLimits, support: np.ndarray, phases: np.ndarray | int) -> np.ndarray:
    x = np.zeros(len(limits.channel), complex)
    x[support] = phases * limits.turns[support]
    return x


@inlined
def _choose(limits: ReceiverLimits, discs: Discs, depth: int, place: int) -> bool:
    """Fill the next depth for the antenna at `place`. Returns False as soon as a disc misses its receiver's limits."""
    antenna, missing, outside2 = discs.order[place], len(discs.chosen) - depth - 1, 0.0
    is_switch = limits.steps[antenna] == 1
    for k in range(len(limits.target)):
        centre = discs.centre[depth, k] - (limits.channel[antenna, k] if is_switch else 0j)
        radius = discs.radius[depth, k] + (0.0 if is_switch else discs.amplitude[place, k])
        discs.centre[depth + 1, k], discs.radius[depth + 1, k] = centre, radius
        size, reach = math.sqrt(abs2(centre)), radius + missing * discs.largest_left[place + 1, k]
        if k >= len(limits.low):
            outside2 += max(size - reach, 0.0) ** 2
        elif size - reach > REJECT * limits.high[k] or REJECT * (size + reach) < limits.low[k]:
            return False
    return not outside2 > (REJECT * limits.ball) ** 2


@kernel
def _walk(
    limits: ReceiverLimits, discs: Discs, space: PhaseSpace, max_nodes: int, stop: np.ndarray
) -> tuple[int, int, int]:
    """Depth-first. Returns the verdict, and the supports visited and settled."""
    chosen, size = discs.chosen, len(discs.chosen)
    depth, verdict, visited, settled = 0, INFEASIBLE, 0, 0
    chosen[0] = -1
    while depth >= 0:
        if stopped(stop):
            return UNDECIDED, visited, settled
        chosen[depth] += 1
        if chosen[depth] > (depth if depth < discs.forced else len(discs.order) - size + depth):
            depth -= 1
            continue
        visited += depth == size - 1
        if not _choose(limits, discs, depth, chosen[depth]):
            continue
        if depth < size - 1:
            depth += 1
            chosen[depth] = chosen[depth - 1]
            continue
        for n in range(size):
            copy(limits.channel[discs.order[chosen[n]]], space.fitting.rows[n], len(limits.target))
            space.fitting.steps[n] = limits.steps[discs.order[chosen[n]]]
        settled += 1
        own = branch_and_bound(limits, space, max_nodes, stop)[0]
        if own == FEASIBLE:
            return FEASIBLE, visited, settled
        verdict = UNDECIDED if own == UNDECIDED else verdict
    return verdict, visited, settled
