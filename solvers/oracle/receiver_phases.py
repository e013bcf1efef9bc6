"""Deciding one support under limits for each user, by branch and bound over arcs of phase.

As in settle.py each phase is relaxed to its arc's hull, a circular segment. Each user's residual gets a
segment too. The arcs confine r_k to a disc D(c, rho), and outside the hole |r_k| < low that disc lies in the
half-plane  2 Re(conj(c) r_k) >= low^2 + |c|^2 - rho^2.  That is the chord of the second nonconvexity, and it
closes in as the arcs do. For any u, every solution has

    Re(u^H s) - sum_n max Re(u^H h_n x_n)  <=  Re(u^H r)  <=  sum_k max Re(conj(u_k) r_k),

with each maximum over a segment. A u that breaks this refutes the node, however roughly it was found.
"""

import math
from typing import NamedTuple

import numpy as np

from phasebeam.kernels.compiling import inlined, kernel
from phasebeam.kernels.fit_phases import Fitting, fit_phases, fitting_space
from phasebeam.kernels.primitives import (
    abs2,
    inner,
    nearest_step,
    norm2,
    rotation,
    set_residual,
    stopped,
    subtract,
    times,
)
from phasebeam.model.receiver_limits import ReceiverLimits
from phasebeam.model.scaling import REJECT, ROUNDING
from phasebeam.solvers.oracle.phases import FEASIBLE, INFEASIBLE, UNDECIDED

MAX_DEPTH = 40
NARROWEST = math.pi / 2**MAX_DEPTH
SWEEPS = 8


class Segments(NamedTuple):
    """Segment i holds the points with |p| <= radius and Re(conj(centre) p) >= radius * Re(edge)."""

    centre: np.ndarray
    edge: np.ndarray  # exp(i * half-width)
    radius: np.ndarray


class PhaseSpace(NamedTuple):
    """Scratch arrays for supports of one size. A solution lands in `solution`."""

    fitting: Fitting
    solution: np.ndarray
    x: np.ndarray
    residual: np.ndarray
    u: np.ndarray
    terms: np.ndarray  # for each column, the size of all that is summed in it
    power: np.ndarray
    half_width: np.ndarray
    arcs: Segments
    users: Segments
    path_antenna: np.ndarray
    path: np.ndarray  # for each branching: the parent's midpoint and half-width, and the unvisited half's midpoint or 0


def phase_space(size: int, columns: int) -> PhaseSpace:
    def segments(count: int) -> Segments:
        return Segments(np.empty(count, complex), np.empty(count, complex), np.ones(count))

    return PhaseSpace(
        fitting_space(size, columns),
        np.empty(size, complex),
        np.empty(size, complex),
        np.empty(columns, complex),
        np.empty(columns, complex),
        np.empty(columns),
        np.empty(size),
        np.empty(size),
        segments(size),
        segments(columns),
        np.empty(size * (MAX_DEPTH + 1), np.int64),
        np.empty((size * (MAX_DEPTH + 1), 3), complex),
    )


@inlined
def _nearest(segments: Segments, i: int, point: complex) -> complex:
    centre, edge, radius = segments.centre[i], segments.edge[i], segments.radius[i]
    local, size = point * centre.conjugate(), math.sqrt(abs2(point))
    if size > radius and local.real >= edge.real * size:
        return times(point, radius / size)
    if size <= radius and local.real >= edge.real * radius:
        return point
    return complex(edge.real * radius, min(max(local.imag, -edge.imag * radius), edge.imag * radius)) * centre


@inlined
def _most(segments: Segments, i: int, pull: complex) -> float:
    """max Re(conj(pull) p) over a segment: on the circle if the pull points into its arc, else at the nearer end."""
    local, edge = pull * segments.centre[i].conjugate(), segments.edge[i]
    within = abs(local.imag) * edge.real <= local.real * edge.imag
    into_arc = (within and (local.real > 0 or edge.real <= 0)) or edge.real <= -1
    end = local.real * edge.real + abs(local.imag) * edge.imag
    return segments.radius[i] * (math.sqrt(abs2(pull)) if into_arc else end)


@kernel
def _confine_users(limits: ReceiverLimits, space: PhaseSpace) -> bool:
    """Give each user its segment under the current arcs. Returns False if one of them is empty."""
    rows, arcs, users = space.fitting.rows, space.arcs, space.users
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
        space.u[k] = residual[k] - _nearest(space.users, k, residual[k])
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
        gap -= ROUNDING * space.terms[k] * math.sqrt(abs2(u[k])) + (_most(space.users, k, u[k]) if k < each else 0.0)
    for n in range(len(rows)):
        gap -= _most(space.arcs, n, inner(rows[n], u))
    return gap > 0


@kernel
def _relaxation_is_infeasible(limits: ReceiverLimits, space: PhaseSpace) -> bool:
    """Coordinate descent on the distance between the two sets of segments, from the last point."""
    rows, x = space.fitting.rows, space.x
    for n in range(len(rows)):
        x[n] = _nearest(space.arcs, n, x[n])
    set_residual(rows, limits.target, x, space.residual)
    _set_excess(limits, space)
    for _ in range(SWEEPS):
        for n in range(len(rows)):
            moved = _nearest(space.arcs, n, x[n] + times(inner(rows[n], space.u), 1 / space.power[n]))
            subtract(space.residual, rows[n], moved - x[n])
            x[n] = moved
            _set_excess(limits, space)
        if norm2(space.u) == 0:
            return False
        if _u_proves_infeasible(limits, space):
            return True
    return False


@inlined
def _set_arc(space: PhaseSpace, n: int, centre: complex, half_width: float) -> None:
    space.arcs.centre[n], space.half_width[n], space.arcs.edge[n] = centre, half_width, rotation(half_width)


@kernel
def _open_arcs(limits: ReceiverLimits, space: PhaseSpace) -> None:
    """An arc runs from an antenna's first step to its last, or around the whole circle."""
    rows, steps = space.fitting.rows, space.fitting.steps
    for k in range(len(limits.target)):
        space.terms[k] = math.sqrt(abs2(limits.target[k]))
    strongest, symmetric = 0, norm2(limits.target) == 0
    for n in range(len(rows)):
        half_width = math.pi * (1 - 1 / steps[n]) if steps[n] else math.pi
        _set_arc(space, n, rotation(half_width), half_width)
        space.x[n], space.power[n] = 0, max(norm2(rows[n]), 1e-200)
        for k in range(len(limits.target)):
            space.terms[k] += math.sqrt(abs2(rows[n, k]))
        strongest = n if space.power[n] > space.power[strongest] else strongest
        symmetric = symmetric and steps[n] != 1
    # Without a target or a fixed phase, turning all phases by a step changes no magnitude. So one may be 0.
    if symmetric and len(rows):
        _set_arc(space, strongest, 1 + 0j, 0.0)


@kernel
def _branch(space: PhaseSpace, level: int) -> bool:
    """Halve the arc that leaves the signals most room, and enter the half that holds its relaxed value."""
    n, most = -1, 0.0
    for other in range(len(space.x)):
        width = space.half_width[other]
        if width > NARROWEST and width * width * space.power[other] > most:
            n, most = other, width * width * space.power[other]
    if n < 0:
        return False
    centre, width, steps = space.arcs.centre[n], space.half_width[n], space.fitting.steps[n]
    # The two halves of a row of steps lie one step apart.
    half_step = math.pi / steps if steps else 0.0
    turn = rotation((width + half_step) / 2)
    turn = turn if (space.x[n] * centre.conjugate()).imag >= 0 else turn.conjugate()
    space.path_antenna[level] = n
    space.path[level, 0], space.path[level, 1], space.path[level, 2] = centre, width, centre * turn.conjugate()
    _set_arc(space, n, centre * turn, (width - half_step) / 2 if width > 1.5 * half_step else 0.0)
    return True


@kernel
def _backtrack(space: PhaseSpace, level: int) -> int:
    """Enter the deepest unvisited half. Returns the new path length, 0 when none is left."""
    while level > 0:
        n, entry = space.path_antenna[level - 1], space.path[level - 1]
        if entry[2] != 0:
            space.arcs.centre[n], entry[2] = entry[2], 0
            break
        _set_arc(space, n, entry[0], entry[1].real)
        level -= 1
    return level


@kernel
def branch_and_bound(limits: ReceiverLimits, space: PhaseSpace, max_nodes: int, stop: np.ndarray) -> tuple[int, int]:
    """The verdict on the support in space.fitting, and the nodes that it took."""
    _open_arcs(limits, space)
    level, verdict, steps = 0, INFEASIBLE, space.fitting.steps
    for node in range(max_nodes):
        if stopped(stop):
            break
        if _confine_users(limits, space) and not _relaxation_is_infeasible(limits, space):
            turnable = False
            for n in range(len(steps)):
                space.solution[n] = nearest_step(space.x[n] + times(space.arcs.centre[n], 1e-9), steps[n])
                turnable = turnable or steps[n] == 0
            # Fitting costs many nodes, so it runs at ever rarer intervals.
            rounds = 10 + 5 * int(math.log2(node + 1)) if turnable and (node & (node - 1) == 0 or node % 64 == 0) else 0
            if fit_phases(limits, space.fitting, space.solution, rounds, stop):
                return FEASIBLE, node + 1
            if _branch(space, level):
                level += 1
                continue
            verdict = UNDECIDED
        level = _backtrack(space, level)
        if level == 0:
            return verdict, node + 1
    return UNDECIDED, max_nodes
