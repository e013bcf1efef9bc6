"""The phase subproblem under limits per receiver, by orthant branching (arcs.py).

As in phases.py each phase is relaxed to its arc's hull, a circular segment. Each receiver's residual gets a
segment too. The arcs confine r_k to a disc D(c, rho), and outside the hole |r_k| < low that disc lies in the
half-plane  2 Re(conj(c) r_k) >= low^2 + |c|^2 - rho^2.  That is the chord of the second nonconvexity, and it
closes in as the arcs do. For any u, every solution has

    Re(u^H s) - sum_n max Re(u^H h_n x_n)  <=  Re(u^H r)  <=  sum_k max Re(conj(u_k) r_k),

with each maximum over a segment. A u that breaks this proves the node infeasible, however roughly it was found.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from phasebeam.kernels.budget import Budget
from phasebeam.kernels.compiling import inlined, kernel
from phasebeam.kernels.fit_phases import Fitting, fit_phases, fitting_space
from phasebeam.kernels.primitives import (
    abs2,
    inner,
    nearest_step,
    norm2,
    set_residual,
    stopped,
    subtract,
    times,
)
from phasebeam.model.receiver_limits import ReceiverLimits
from phasebeam.model.scaling import REJECT, ROUNDING
from phasebeam.solvers.oracle.answer import FEASIBLE, INFEASIBLE, UNDECIDED, Answer
from phasebeam.solvers.oracle.arcs import (
    NARROWEST,
    ArcTree,
    Segments,
    backtrack,
    branch,
    branching_counters,
    most_on_segment,
    nearest_in_segment,
    new_segments,
    new_tree,
    open_arc,
    set_arc,
)

SWEEPS = 8
# Most selections take fewer nodes than this, and then need no thread to watch the clock.
SHORT_NODES = 200


class PhaseSpace(NamedTuple):
    """Scratch arrays for selections of one size. A solution lands in `solution`."""

    fitting: Fitting
    solution: np.ndarray
    x: np.ndarray  # the relaxation's point
    residual: np.ndarray
    u: np.ndarray
    terms: np.ndarray  # for each column, the size of all that is summed in it
    power: np.ndarray  # each row's squared norm
    tree: ArcTree
    users: Segments


def phase_space(size: int, columns: int) -> PhaseSpace:
    return PhaseSpace(
        fitting_space(size, columns),
        np.empty(size, complex),
        np.empty(size, complex),
        np.empty(columns, complex),
        np.empty(columns, complex),
        np.empty(columns),
        np.empty(size),
        new_tree(size),
        new_segments(columns),
    )


def solve_receiver_phases(limits: ReceiverLimits, selection: np.ndarray, budget: Budget, max_nodes: int) -> Answer:
    """Whether the antennas whose numbers are in `selection` have phases."""
    space = phase_space(len(selection), len(limits.target))
    space.fitting.rows[:], space.fitting.steps[:] = limits.channel[selection], limits.steps[selection]
    for nodes in sorted({min(max_nodes, SHORT_NODES), max_nodes}):
        operations = 200.0 * nodes * space.fitting.rows.size * max(1, len(selection) / 8)
        verdict, _ = budget.run(partial(branch_and_bound, limits, space, nodes), operations)[0]
        if verdict != UNDECIDED:
            break
    x = solution_in(limits, space, selection) if verdict == FEASIBLE else None
    return Answer(verdict, x, 1, {"supports_settled": 1, **branching_counters(space.tree)})


def solution_in(limits: ReceiverLimits, space: PhaseSpace, selection: np.ndarray) -> np.ndarray:
    """The (antennas,) point that `branch_and_bound` has just found for `selection`."""
    x = np.zeros(len(limits.channel), complex)
    x[selection] = space.solution * limits.turns[selection]
    return x


@kernel
def _confine_users(limits: ReceiverLimits, space: PhaseSpace) -> bool:
    """Give each user its segment under the current arcs. Returns False if one of them is empty."""
    rows, arcs, users = space.fitting.rows, space.tree.arcs, space.users
    for k in range(len(limits.low)):
        centre, rho = limits.target[k], ROUNDING * space.terms[k]
        for n in range(len(rows)):
            # An arc of half-width h below 90 degrees lies within sin(h) of the middle of its chord.
            edge = arcs.edge[n] if arcs.edge[n].real > 0 else 1j
            centre -= times(arcs.centre[n] * rows[n, k], edge.real)
            rho += edge.imag * math.sqrt(abs2(rows[n, k]))
        size, low = math.sqrt(abs2(centre)), limits.low[k] / REJECT
        radius = min(REJECT * limits.high[k], size + rho)
        if size - rho > radius or radius < low:
            return False
        level = -radius
        if low > 0 and size > 0:
            squares = low * low + size * size
            level = max(level, (squares - rho * rho - ROUNDING * (squares + rho * rho)) / (2 * size))
        cos = min(level / radius, 1.0) if radius > 0 else -1.0
        users.centre[k], users.radius[k] = nearest_step(centre, 0), radius
        users.edge[k] = complex(cos, math.sqrt((1 - cos) * (1 + cos)))
    return True


@inlined
def _set_excess(limits: ReceiverLimits, space: PhaseSpace) -> None:
    """u = the residual, less the nearest point that the users' segments and the ball allow."""
    each, residual = len(limits.low), space.residual
    for k in range(each):
        space.u[k] = residual[k] - nearest_in_segment(space.users, k, residual[k])
    size = math.sqrt(norm2(residual[each:]))
    for k in range(each, len(residual)):
        space.u[k] = times(residual[k], 1 - limits.ball / size if size > limits.ball else 0.0)


@kernel
def _u_proves_infeasible(limits: ReceiverLimits, space: PhaseSpace) -> bool:
    each, u, rows = len(limits.low), space.u, space.fitting.rows
    gap = inner(u, limits.target).real
    if each < len(u):
        gap -= REJECT * limits.ball * math.sqrt(norm2(u[each:]))
    for k in range(len(u)):
        gap -= ROUNDING * space.terms[k] * math.sqrt(abs2(u[k])) + (
            most_on_segment(space.users, k, u[k]) if k < each else 0.0
        )
    for n in range(len(rows)):
        gap -= most_on_segment(space.tree.arcs, n, inner(rows[n], u))
    return gap > 0


@kernel
def _relaxation_is_infeasible(limits: ReceiverLimits, space: PhaseSpace) -> bool:
    """Coordinate descent on the distance between the two sets of segments, from the last point."""
    rows, x = space.fitting.rows, space.x
    for n in range(len(rows)):
        x[n] = nearest_in_segment(space.tree.arcs, n, x[n])
    set_residual(rows, limits.target, x, space.residual)
    _set_excess(limits, space)
    for _ in range(SWEEPS):
        for n in range(len(rows)):
            moved = nearest_in_segment(space.tree.arcs, n, x[n] + times(inner(rows[n], space.u), 1 / space.power[n]))
            subtract(space.residual, rows[n], moved - x[n])
            x[n] = moved
            _set_excess(limits, space)
        if norm2(space.u) == 0:
            return False
        if _u_proves_infeasible(limits, space):
            return True
    return False


@kernel
def _open_arcs(limits: ReceiverLimits, space: PhaseSpace) -> None:
    """Set up the root of the tree."""
    rows, steps = space.fitting.rows, space.fitting.steps
    for k in range(len(limits.target)):
        space.terms[k] = math.sqrt(abs2(limits.target[k]))
    strongest, symmetric = 0, norm2(limits.target) == 0
    for n in range(len(rows)):
        open_arc(space.tree, n, steps[n])
        space.x[n], space.power[n] = 0, max(norm2(rows[n]), 1e-200)
        for k in range(len(limits.target)):
            space.terms[k] += math.sqrt(abs2(rows[n, k]))
        strongest = n if space.power[n] > space.power[strongest] else strongest
        symmetric = symmetric and steps[n] != 1
    # Without a target or a fixed phase, turning all phases by a step changes no magnitude. So one may be 0.
    if symmetric and len(rows):
        set_arc(space.tree, strongest, 1 + 0j, 1 + 0j, 0.0)


@kernel
def _widest_antenna(space: PhaseSpace) -> int:
    """The antenna whose arc leaves the signals most room, or -1 if no arc can be split."""
    widest, most = -1, 0.0
    for n in range(len(space.x)):
        width = space.tree.half_width[n]
        if width > NARROWEST and width * width * space.power[n] > most:
            widest, most = n, width * width * space.power[n]
    return widest


@kernel
def branch_and_bound(limits: ReceiverLimits, space: PhaseSpace, max_nodes: int, stop: np.ndarray) -> tuple[int, int]:
    """The verdict on the selection in space.fitting, and the nodes that it took."""
    _open_arcs(limits, space)
    level, verdict, steps = 0, INFEASIBLE, space.fitting.steps
    for node in range(max_nodes):
        if stopped(stop):
            break
        if _confine_users(limits, space) and not _relaxation_is_infeasible(limits, space):
            turnable = False
            for n in range(len(steps)):
                space.solution[n] = nearest_step(space.x[n] + times(space.tree.arcs.centre[n], 1e-9), steps[n])
                turnable = turnable or steps[n] == 0
            # Fitting costs many nodes, so it runs at ever rarer intervals.
            rounds = 10 + 5 * int(math.log2(node + 1)) if turnable and (node & (node - 1) == 0 or node % 64 == 0) else 0
            if fit_phases(limits, space.fitting, space.solution, rounds, stop):
                return FEASIBLE, node + 1
            if node + 1 == max_nodes:
                break
            n = _widest_antenna(space)
            if n >= 0:
                branch(space.tree, level, n, space.x[n], steps[n])
                level += 1
                continue
            verdict = UNDECIDED
        level = backtrack(space.tree, level)
        if level == 0:
            return verdict, node + 1
    return UNDECIDED, max_nodes
