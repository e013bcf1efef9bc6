"""Deciding one support exactly, by branch and bound over arcs of phase.

Each node confines every phase to an arc. Relaxing an arc to its convex hull, a circular segment,
gives a convex problem whose residual u yields the bound

    error * ||u||  >=  Re(u^H s) - sum_n max over x_n's arc of Re(u^H h_n x_n).

That is Cauchy-Schwarz, so it holds however roughly the convex problem was solved. With phase
steps, an arc runs from one step to another, and halving ends at single steps.
"""

import math
from collections.abc import Iterator
from functools import cache, cached_property, partial
from typing import NamedTuple

import numpy as np

from phasebeam.kernels.budget import SHORT_WORK, Budget
from phasebeam.kernels.compiling import inlined, kernel
from phasebeam.kernels.primitives import (
    abs2,
    copy,
    inner,
    nearest_step,
    norm2,
    rotation,
    set_residual,
    stopped,
    subtract,
    times,
)
from phasebeam.kernels.refine import RefineSpace, refine, refine_space
from phasebeam.model.scaling import ACCEPT, REJECT, ROUNDING, Scaled
from phasebeam.solvers.oracle.lagrangian import Multipliers, multiplier_space, multipliers_prove_infeasible

INFEASIBLE, FEASIBLE, UNDECIDED = 0, 1, 2
MAX_DEPTH = 40
ROOT_SWEEPS, NODE_SWEEPS = 24, 6
QUICK_NODES = 2_000
# If not even this many nodes are short work, the first alone may take long.
LEAST_UNWATCHED_NODES = 16


class PhaseSpace(NamedTuple):
    """Scratch arrays for supports of one size. A solution lands in `solution`."""

    rows: np.ndarray
    solution: np.ndarray
    x: np.ndarray
    residual: np.ndarray
    power: np.ndarray
    centre: np.ndarray  # each arc's midpoint on the circle
    depth: np.ndarray  # how often it was halved; 0 is the whole circle
    edge: np.ndarray  # by depth: exp(i * half-width)
    turn: np.ndarray  # by depth: the rotation from a midpoint to that of its half
    path_antenna: np.ndarray
    path_centres: np.ndarray  # for each branching: the parent's midpoint, and the unvisited half's or 0
    refining: RefineSpace
    multipliers: Multipliers


@cache
def _edges_and_turns(steps: int) -> tuple[np.ndarray, np.ndarray]:
    half_widths = np.pi / 2.0 ** np.arange(MAX_DEPTH + 2)
    # The outermost steps lie half a step inside the ends of their share of the circle.
    inset = np.pi / steps if steps else 0.0
    return np.exp(1j * (half_widths - inset)), np.exp(0.5j * half_widths)


def phase_space(size: int, users: int, steps: int) -> PhaseSpace:
    return PhaseSpace(
        np.empty((size, users), complex),
        np.empty(size, complex),
        np.empty(size, complex),
        np.empty(users, complex),
        np.empty(size),
        np.empty(size, complex),
        np.empty(size, np.int64),
        *_edges_and_turns(steps),
        np.empty(size * MAX_DEPTH, np.int64),
        np.empty((size * MAX_DEPTH, 2), complex),
        refine_space(size, users),
        multiplier_space(size, users),
    )


def settle(scaled: Scaled, support: np.ndarray, budget: Budget, nodes: int = 10**8) -> tuple[int, np.ndarray]:
    """The verdict on a support (an array of indices), and an (antennas,) solution if it is FEASIBLE."""
    supports = np.array(support, np.int64, ndmin=2)
    _, verdict, x = next(PhaseSolver(scaled, len(support), nodes).survivors(supports, budget), (0, INFEASIBLE, None))
    return verdict, np.zeros(len(scaled.channel), complex) if x is None else x


class PhaseSolver:
    """Settles supports of one size, with at most `max_nodes` for each."""

    def __init__(self, scaled: Scaled, size: int, max_nodes: int) -> None:
        users = len(scaled.target)
        self._scaled, self._size, self._max_nodes = scaled, size, max_nodes
        self._short_nodes = int(SHORT_WORK / (100 + 50 * size * users + 4 * (size + users) * users**2))

    @cached_property
    def _space(self) -> PhaseSpace:
        return phase_space(self._size, len(self._scaled.target), self._scaled.steps)

    def survivors(
        self, supports: np.ndarray, budget: Budget, stop: np.ndarray | None = None
    ) -> Iterator[tuple[int, int, np.ndarray | None]]:
        """Yield the index, verdict and any (antennas,) solution of each row of `supports` that is not refuted.

        A thread that `Budget.run` is already watching passes its `stop`.
        """
        start = 0
        while start < len(supports):
            index, verdict = self._next(supports[start:], budget, stop)
            if verdict == FEASIBLE:
                x = np.zeros(len(self._scaled.channel), complex)
                x[supports[start + index]] = self._space.solution
                yield start + index, verdict, x
            elif verdict == UNDECIDED:
                yield start + index, verdict, None
            start += index + 1

    def _next(self, supports: np.ndarray, budget: Budget, stop: np.ndarray | None) -> tuple[int, int]:
        """Nobody knows beforehand how long a support takes. So it gets a short try, and is watched if that fails."""
        refute, short = partial(_solve_in_turn, self._scaled, self._space), self._short_nodes
        if stop is not None:
            return refute(supports, self._max_nodes, 2**62, stop)
        if short < LEAST_UNWATCHED_NODES:
            return budget.run(partial(refute, supports, self._max_nodes, 2**62))[0]
        index, verdict = budget.run(partial(refute, supports, min(self._max_nodes, short), short), operations=0)[0]
        if verdict == UNDECIDED and self._max_nodes > short and not budget.spent:
            verdict = budget.run(partial(refute, supports[index : index + 1], self._max_nodes, 1))[0][1]
        return index, verdict


@inlined
def _into_segment(point: complex, centre: complex, depth: int, edge: complex) -> complex:
    """The nearest point of an arc's convex hull."""
    size = abs2(point)
    if depth == 0:
        return times(point, 1 / math.sqrt(size)) if size > 1 else point
    local = point * centre.conjugate()
    if size > 1 and local.real >= edge.real * math.sqrt(size):
        return times(point, 1 / math.sqrt(size))
    if size <= 1 and local.real >= edge.real:
        return point
    return complex(edge.real, min(max(local.imag, -edge.imag), edge.imag)) * centre


@inlined
def _most_on_arc(pull: complex, centre: complex, depth: int, edge: complex) -> float:
    """max Re(conj(pull) x) over the arc: |pull| if it points into the arc, else at the nearer end."""
    local = pull * centre.conjugate()
    if depth == 0 or (local.real > 0 and abs(local.imag) * edge.real <= local.real * edge.imag):
        return math.sqrt(abs2(pull))
    return local.real * edge.real + abs(local.imag) * edge.imag


@kernel
def _proves_infeasible(space: PhaseSpace, target: np.ndarray, u: np.ndarray, threshold: float) -> bool:
    """Whether the direction u proves the error above `threshold` on the current arcs."""
    bound = inner(u, target).real
    for n in range(len(space.rows)):
        depth = space.depth[n]
        bound -= _most_on_arc(inner(space.rows[n], u), space.centre[n], depth, space.edge[depth])
    return bound > threshold * math.sqrt(norm2(u))


@kernel
def _relaxation_is_infeasible(space: PhaseSpace, target: np.ndarray, threshold: float, sweeps: int) -> bool:
    """Coordinate descent over the segments, from the last point, until the bound holds or cannot."""
    rows, x, residual = space.rows, space.x, space.residual
    for _ in range(sweeps):
        for n in range(len(rows)):
            free = x[n] + times(inner(rows[n], residual), 1 / space.power[n])
            depth = space.depth[n]
            moved = _into_segment(free, space.centre[n], depth, space.edge[depth])
            subtract(residual, rows[n], moved - x[n])
            x[n] = moved
        if norm2(residual) <= threshold**2:
            return False
        if _proves_infeasible(space, target, residual, threshold):
            return True
    return False


@kernel
def _loosest_antenna(space: PhaseSpace, deepest: int) -> int:
    """The antenna whose relaxation hides the most error, or -1 if no arc can be halved."""
    loosest, most = -1, -1.0
    for n in range(len(space.rows)):
        if space.depth[n] < deepest:
            # The second term makes every arc shrink in the end, even where x_n is on the circle.
            slack = max(1 - abs2(space.x[n]), 0.0) + 0.3 * abs2(space.turn[space.depth[n]] - 1)
            if slack * slack * space.power[n] > most:
                loosest, most = n, slack * slack * space.power[n]
    return loosest


@kernel
def _branch(space: PhaseSpace, level: int, n: int, steps: int) -> None:
    """Halve antenna n's arc and enter the half that holds its relaxed value."""
    centre, x = space.centre[n], space.x[n]
    if space.depth[n] == 0:
        near = nearest_step(x, steps)
        # Half a circle holds an even number of steps, so its midpoint falls between two of them.
        near *= rotation(math.pi / steps) if steps > 2 else 1 + 0j
        far = -near
    else:
        turn = space.turn[space.depth[n]]
        turn = turn if (x * centre.conjugate()).imag >= 0 else turn.conjugate()
        near, far = centre * turn, centre * turn.conjugate()
    space.path_antenna[level] = n
    space.path_centres[level, 0], space.path_centres[level, 1] = centre, far
    space.centre[n] = near
    space.depth[n] += 1


@kernel
def _backtrack(space: PhaseSpace, level: int) -> int:
    """Enter the deepest unvisited half. Returns the new path length, 0 when none is left."""
    while level > 0:
        n = space.path_antenna[level - 1]
        if space.path_centres[level - 1, 1] != 0:
            space.centre[n], space.path_centres[level - 1, 1] = space.path_centres[level - 1, 1], 0
            break
        space.centre[n] = space.path_centres[level - 1, 0]
        space.depth[n] -= 1
        level -= 1
    return level


@kernel
def _branch_and_bound(scaled: Scaled, space: PhaseSpace, max_nodes: int, stop: np.ndarray) -> tuple[int, int]:
    """The verdict on the support whose channel rows are space.rows, and the nodes that it took."""
    rows, target, steps = space.rows, scaled.target, scaled.steps
    terms = math.sqrt(norm2(target))
    for n in range(len(rows)):
        space.power[n] = max(norm2(rows[n]), 1e-200)
        space.x[n], space.centre[n], space.depth[n] = 0, 1, 0
        terms += math.sqrt(space.power[n])
    copy(target, space.residual, len(target))
    threshold, goal = REJECT * scaled.limit + ROUNDING * terms, (ACCEPT * scaled.limit) ** 2
    deepest = round(math.log2(steps)) if steps else MAX_DEPTH
    level, verdict = 0, INFEASIBLE
    for node in range(max_nodes):
        if stopped(stop):
            break
        if (
            node == 0
            and len(space.multipliers.d)
            and multipliers_prove_infeasible(rows, target, threshold, space.multipliers)
        ):
            return INFEASIBLE, 1
        closed = _relaxation_is_infeasible(space, target, threshold, NODE_SWEEPS if node else ROOT_SWEEPS)
        if not closed:
            for n in range(len(rows)):
                space.solution[n] = nearest_step(space.x[n], steps)
            error = set_residual(rows, target, space.solution, space.refining.residual)
            # Refining costs many nodes, so it runs when promising and at ever rarer intervals.
            if node & (node - 1) == 0 or (steps == 0 and error < 1.5 * goal and node % 8 == 0):
                error = refine(
                    rows,
                    target,
                    space.solution,
                    steps,
                    goal,
                    8 + 8 * int(math.log2(node + 1)),
                    space.refining,
                    stop,
                )
                # Where the relaxation is tight, Gauss-Newton finds its u long before the sweeps do.
                closed = _proves_infeasible(space, target, space.refining.residual, threshold)
            if error <= goal:
                return FEASIBLE, node + 1
        if not closed:
            n = _loosest_antenna(space, deepest)
            if n >= 0:
                _branch(space, level, n, steps)
                level += 1
                continue
            verdict = UNDECIDED
        level = _backtrack(space, level)
        if level == 0:
            return verdict, node + 1
        set_residual(rows, target, space.x, space.residual)
    return UNDECIDED, max_nodes


@kernel
def _solve_in_turn(
    scaled: Scaled, space: PhaseSpace, supports: np.ndarray, max_nodes: int, all_nodes: int, stop: np.ndarray
) -> tuple[int, int]:
    """The index and verdict of the first support that is not refuted, or of the last that `all_nodes` reach."""
    index, verdict = -1, INFEASIBLE
    while verdict == INFEASIBLE and all_nodes > 0 and index + 1 < len(supports):
        index += 1
        for place in range(len(space.rows)):
            copy(scaled.channel[supports[index, place]], space.rows[place], len(scaled.target))
        verdict, nodes = _branch_and_bound(scaled, space, max_nodes, stop)
        all_nodes -= nodes
    return index, verdict
