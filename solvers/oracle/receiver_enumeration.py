"""Enumerating the selections of one size under limits per receiver, where no norm limit screens them.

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
from phasebeam.solvers.oracle.answer import FEASIBLE, INFEASIBLE, UNDECIDED, Answer, Subproblem
from phasebeam.solvers.oracle.arcs import branching_counters
from phasebeam.solvers.oracle.receiver_phases import (
    PhaseSpace,
    branch_and_bound,
    phase_space,
    solution_in,
    solve_receiver_phases,
)


class Discs(NamedTuple):
    """The state of the enumeration: the antennas chosen so far, and the disc of each residual at each depth."""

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


def strongest_first(limits: ReceiverLimits, antennas: np.ndarray) -> np.ndarray:
    return antennas[np.argsort(-np.linalg.norm(limits.channel[antennas], axis=1), kind="stable")]


def enumerate_by_discs(limits: ReceiverLimits, part: Subproblem, budget: Budget, max_nodes: int) -> Answer:
    """Whether some selection of the subproblem has phases."""
    size, on, candidates = part.size, part.on, part.candidates
    if size == len(on):
        return solve_receiver_phases(limits, on, budget, max_nodes)
    order = np.concatenate([on, strongest_first(limits, candidates)])
    amplitude, columns = abs(limits.channel[order]), len(limits.target)
    largest_left = np.vstack([np.maximum.accumulate(amplitude[::-1])[::-1], np.zeros(columns)])
    centre, radius = np.empty((size + 1, columns), complex), np.empty((size + 1, columns))
    centre[0], radius[0] = limits.target, ROUNDING * (abs(limits.target) + amplitude.sum(axis=0)) * (1 + size / 100)
    discs = Discs(order, len(on), amplitude, largest_left, np.empty(size, np.int64), centre, radius)
    space = phase_space(size, columns)
    verdict, visited, solved = budget.run(partial(_depth_first, limits, discs, space, max_nodes))[0]
    x = solution_in(limits, space, order[discs.chosen]) if verdict == FEASIBLE else None
    return Answer(verdict, x, visited, {"supports_settled": solved, **branching_counters(space.tree)})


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
def _depth_first(
    limits: ReceiverLimits, discs: Discs, space: PhaseSpace, max_nodes: int, stop: np.ndarray
) -> tuple[int, int, int]:
    """Returns the verdict, the selections that were visited, and those whose phase subproblem was solved."""
    chosen, size = discs.chosen, len(discs.chosen)
    depth, verdict, visited, solved = 0, INFEASIBLE, 0, 0
    chosen[0] = -1
    while depth >= 0:
        if stopped(stop):
            return UNDECIDED, visited, solved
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
        solved += 1
        own = branch_and_bound(limits, space, max_nodes, stop)[0]
        if own == FEASIBLE:
            return FEASIBLE, visited, solved
        verdict = UNDECIDED if own == UNDECIDED else verdict
    return verdict, visited, solved
