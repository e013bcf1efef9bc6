"""Deciding all supports of one size under limits for each user, where no single error limit screens them.

Down the tree, user k's residual lies in a disc. Its centre is the target less the switches that are on.
Its radius is the other chosen antennas' amplitudes, plus the largest amplitude still to come for each antenna
that is missing. A disc that misses its band ends the subtree, by the triangle inequality.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from phasebeam.kernels.budget import Budget
from phasebeam.kernels.compiling import inlined, kernel
from phasebeam.kernels.primitives import abs2, copy, stopped
from phasebeam.model.receiver_limits import Bands
from phasebeam.model.scaling import REFUTE, ROUNDING
from phasebeam.solvers.oracle.enumeration import Outcome
from phasebeam.solvers.oracle.phases import FEASIBLE, REFUTED, UNSETTLED
from phasebeam.solvers.oracle.receiver_phases import BandSpace, band_space, settle_bands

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


def fewest_for_bands(bands: Bands) -> float:
    """The least count at which the strongest antennas could bring each single user into its band."""
    each, wanted = len(bands.low), abs(bands.target[: len(bands.low)])
    need = np.maximum(wanted - REFUTE * bands.high, bands.low / REFUTE - wanted) - ROUNDING * wanted
    sums = np.cumsum(-np.sort(-abs(bands.channel[:, :each][:, need > 0]), axis=0), axis=0) * (1 + 1e-10)
    count = int((sums < need[need > 0]).sum(axis=0).max(initial=-1)) + 1
    return count if count <= len(bands.channel) else math.inf


def settle_support(bands: Bands, support: np.ndarray, budget: Budget, nodes: int) -> tuple[int, np.ndarray]:
    """The verdict on a support (an array of indices), and an (antennas,) solution if it is FEASIBLE."""
    space = band_space(len(support), len(bands.target))
    space.fitting.rows[:], space.fitting.steps[:] = bands.channel[support], bands.steps[support]
    verdict = UNSETTLED
    for limit in sorted({min(nodes, SHORT_NODES), nodes}):
        if verdict == UNSETTLED:
            operations = 200.0 * limit * space.fitting.rows.size * max(1, len(support) / 8)
            verdict = budget.run(partial(settle_bands, bands, space, limit), operations)[0][0]
    return verdict, _point(bands, support, space.solution if verdict == FEASIBLE else 0)


def decide_bands(bands: Bands, core: np.ndarray, others: np.ndarray, size: int, budget: Budget, nodes: int) -> Outcome:
    """Whether the antennas of `core` and some of `others` make a feasible support of `size`."""
    if size == len(core):
        verdict, x = settle_support(bands, core, budget, nodes)
        return Outcome(verdict, x if verdict == FEASIBLE else None, 1, 1)
    strength = np.linalg.norm(bands.channel[others], axis=1)
    order = np.concatenate([core, others[np.argsort(-strength, kind="stable")]])
    amplitude, columns = abs(bands.channel[order]), len(bands.target)
    largest_left = np.vstack([np.maximum.accumulate(amplitude[::-1])[::-1], np.zeros(columns)])
    centre, radius = np.empty((size + 1, columns), complex), np.empty((size + 1, columns))
    centre[0], radius[0] = bands.target, ROUNDING * (abs(bands.target) + amplitude.sum(axis=0)) * (1 + size / 100)
    discs = Discs(order, len(core), amplitude, largest_left, np.empty(size, np.int64), centre, radius)
    space = band_space(size, columns)
    verdict, visited, settled = budget.run(lambda stop: _walk(bands, discs, space, nodes, stop))[0]
    found = _point(bands, order[discs.chosen], space.solution) if verdict == FEASIBLE else None
    return Outcome(verdict, found, visited, settled)


def _point(bands: Bands, support: np.ndarray, phases: np.ndarray | int) -> np.ndarray:
    x = np.zeros(len(bands.channel), complex)
    x[support] = phases * bands.turns[support]
    return x


@inlined
def _choose(bands: Bands, discs: Discs, depth: int, place: int) -> bool:
    """Fill the next depth for the antenna at `place`. Returns False as soon as a disc misses its band."""
    antenna, missing, outside2 = discs.order[place], len(discs.chosen) - depth - 1, 0.0
    is_switch = bands.steps[antenna] == 1
    for k in range(len(bands.target)):
        centre = discs.centre[depth, k] - (bands.channel[antenna, k] if is_switch else 0j)
        radius = discs.radius[depth, k] + (0.0 if is_switch else discs.amplitude[place, k])
        discs.centre[depth + 1, k], discs.radius[depth + 1, k] = centre, radius
        size, reach = math.sqrt(abs2(centre)), radius + missing * discs.largest_left[place + 1, k]
        if k >= len(bands.low):
            outside2 += max(size - reach, 0.0) ** 2
        elif size - reach > REFUTE * bands.high[k] or REFUTE * (size + reach) < bands.low[k]:
            return False
    return not outside2 > (REFUTE * bands.ball) ** 2


@kernel
def _walk(bands: Bands, discs: Discs, space: BandSpace, max_nodes: int, stop: np.ndarray) -> tuple[int, int, int]:
    """Depth-first. Returns the verdict, and the supports visited and settled."""
    chosen, size = discs.chosen, len(discs.chosen)
    depth, verdict, visited, settled = 0, REFUTED, 0, 0
    chosen[0] = -1
    while depth >= 0:
        if stopped(stop):
            return UNSETTLED, visited, settled
        chosen[depth] += 1
        if chosen[depth] > (depth if depth < discs.forced else len(discs.order) - size + depth):
            depth -= 1
            continue
        visited += depth == size - 1
        if not _choose(bands, discs, depth, chosen[depth]):
            continue
        if depth < size - 1:
            depth += 1
            chosen[depth] = chosen[depth - 1]
            continue
        for n in range(size):
            copy(bands.channel[discs.order[chosen[n]]], space.fitting.rows[n], len(bands.target))
            space.fitting.steps[n] = bands.steps[discs.order[chosen[n]]]
        settled += 1
        own = settle_bands(bands, space, max_nodes, stop)[0]
        if own == FEASIBLE:
            return FEASIBLE, visited, settled
        verdict = UNSETTLED if own == UNSETTLED else verdict
    return verdict, visited, settled
