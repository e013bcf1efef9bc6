"""The phase subproblem under the norm limit: does this selection of antennas have phases?

Three cheap tests come first: Lagrange multipliers, the convex relaxation, and Gauss-Newton for a solution. If none
of them decides, orthant branching does (arcs.py). At each of its nodes, relaxing every arc to its circular segment
gives a convex problem, whose residual u yields the bound

    error * ||u||  >=  Re(u^H s) - sum_n max over x_n's segment of Re(u^H h_n x_n).

That is Cauchy-Schwarz, so it holds however roughly the convex problem was solved.
"""

import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple, Protocol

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
from phasebeam.solvers.oracle.answer import FEASIBLE, INFEASIBLE, UNDECIDED, Answer
from phasebeam.solvers.oracle.arcs import (
    NARROWEST,
    ArcTree,
    backtrack,
    branch,
    branching_counters,
    most_on_segment,
    nearest_in_segment,
    nearest_on_arc,
    new_tree,
    open_arc,
    set_arc,
)
from phasebeam.solvers.oracle.lagrangian import Multipliers, multiplier_space, multipliers_prove_infeasible

ROOT_SWEEPS, NODE_SWEEPS = 24, 6
# If not even this many nodes are short work, the first alone may take long.
LEAST_UNWATCHED_NODES = 16


class PhaseSpace(NamedTuple):
    """Scratch arrays for selections of one size. A solution lands in `solution`."""

    rows: np.ndarray  # the selected rows of the channel
    solution: np.ndarray
    x: np.ndarray  # the relaxation's point
    residual: np.ndarray
    power: np.ndarray  # each row's squared norm
    tree: ArcTree
    refining: RefineSpace
    multipliers: Multipliers
    selection: np.ndarray  # the antennas of those rows
    ranges: np.ndarray  # (antennas, 2): the middle and half-width of each free phase's range. Empty if there are none


def phase_space(size: int, users: int, ranges: np.ndarray | None = None) -> PhaseSpace:
    return PhaseSpace(
        np.empty((size, users), complex),
        np.empty(size, complex),
        np.empty(size, complex),
        np.empty(users, complex),
        np.empty(size),
        new_tree(size),
        refine_space(size, users),
        multiplier_space(size, users),
        np.empty(size, np.int64),
        np.empty((0, 2)) if ranges is None else ranges,
    )


def node_operations(size: int, users: int) -> int:
    """The most that one node costs, in the units of `Budget.run`."""
    return 100 + 50 * size * users + 4 * (size + users) * users**2


def solve_phases(scaled: Scaled, selection: np.ndarray, budget: Budget, max_nodes: int = 10**8) -> Answer:
    """Whether the antennas whose numbers are in `selection` have phases."""
    solver = PhaseSolver(scaled, len(selection), max_nodes)
    survivors = solver.survivors(np.array(selection, np.int64, ndmin=2), budget)
    _, verdict, x = next(survivors, (0, INFEASIBLE, None))
    return Answer(verdict, x, 1, {"supports_settled": 1, **solver.counters})


class SelectionSolver(Protocol):
    """Decides many selections of one size, for one thread of an enumeration."""

    @property
    def counters(self) -> dict[str, int]:
        """The work so far, under the names that a result gives it."""

    def survivors(
        self, selections: np.ndarray, budget: Budget, stop: np.ndarray | None = None
    ) -> Iterator[tuple[int, int, np.ndarray | None]]:
        """Yield the index, verdict and any solution of each row of `selections` that is not infeasible.

        A thread that `Budget.run` is already watching passes its `stop`.
        """


class PhaseSolver:
    """The `SelectionSolver` for one norm limit. Each selection may take `max_nodes`. `ranges` are those of `Wanted`."""

    def __init__(self, scaled: Scaled, size: int, max_nodes: int, ranges: np.ndarray | None = None) -> None:
        users = len(scaled.target)
        self._ranges = None if scaled.steps else ranges
        self._scaled, self._size, self._max_nodes = scaled, size, max_nodes
        self._short_nodes = int(SHORT_WORK / node_operations(size, users))
        # It is made on first use, because the screens often leave nothing to solve.
        self._space: PhaseSpace | None = None

    @property
    def counters(self) -> dict[str, int]:
        return branching_counters(self._space.tree) if self._space else {}

    def survivors(
        self, selections: np.ndarray, budget: Budget, stop: np.ndarray | None = None
    ) -> Iterator[tuple[int, int, np.ndarray | None]]:
        start = 0
        while start < len(selections):
            if self._space is None:
                self._space = phase_space(self._size, len(self._scaled.target), self._ranges)
            index, verdict = self._next(self._space, selections[start:], budget, stop)
            if verdict == FEASIBLE:
                x = np.zeros(len(self._scaled.channel), complex)
                x[selections[start + index]] = self._space.solution
                yield start + index, verdict, x
            elif verdict == UNDECIDED:
                yield start + index, verdict, None
            start += index + 1

    def _next(
        self, space: PhaseSpace, selections: np.ndarray, budget: Budget, stop: np.ndarray | None
    ) -> tuple[int, int]:
        """Nobody knows beforehand how long a selection takes. So it gets a short try, and is watched if that fails."""
        solve, short = partial(_solve_in_turn, self._scaled, space), self._short_nodes
        if stop is not None:
            return solve(selections, self._max_nodes, 2**62, stop)
        if short < LEAST_UNWATCHED_NODES:
            return budget.run(partial(solve, selections, self._max_nodes, 2**62))[0]
        index, verdict = budget.run(partial(solve, selections, min(self._max_nodes, short), short), operations=0)[0]
        if verdict == UNDECIDED and self._max_nodes > short and not budget.spent:
            verdict = budget.run(partial(solve, selections[index : index + 1], self._max_nodes, 1))[0][1]
        return index, verdict


@kernel
def _proves_infeasible(space: PhaseSpace, target: np.ndarray, u: np.ndarray, threshold: float) -> bool:
    """Whether the direction u proves the error above `threshold` on the current arcs."""
    bound = inner(u, target).real
    for n in range(len(space.rows)):
        bound -= most_on_segment(space.tree.arcs, n, inner(space.rows[n], u))
    return bound > threshold * math.sqrt(norm2(u))


@kernel
def _relaxation_is_infeasible(space: PhaseSpace, target: np.ndarray, threshold: float, sweeps: int) -> bool:
    """Coordinate descent over the segments, from the last point, until the bound holds or cannot."""
    rows, x, residual = space.rows, space.x, space.residual
    for _ in range(sweeps):
        for n in range(len(rows)):
            free = x[n] + times(inner(rows[n], residual), 1 / space.power[n])
            moved = nearest_in_segment(space.tree.arcs, n, free)
            subtract(residual, rows[n], moved - x[n])
            x[n] = moved
        if norm2(residual) <= threshold**2:
            return False
        if _proves_infeasible(space, target, residual, threshold):
            return True
    return False


@kernel
def _loosest_antenna(space: PhaseSpace) -> int:
    """The antenna whose relaxation hides the most error, or -1 if no arc can be split."""
    loosest, most = -1, -1.0
    for n in range(len(space.rows)):
        width = space.tree.half_width[n]
        if width > NARROWEST:
            # The first term is the paper's violation. The second makes every arc shrink in the end. It is small,
            # because splitting an antenna that is on its circle already gains little and can double the tree.
            slack = max(1 - abs2(space.x[n]), 0.0) + 0.005 * width * width
            if slack * slack * space.power[n] > most:
                loosest, most = n, slack * slack * space.power[n]
    return loosest


@kernel
def _turn_into_ranges(space: PhaseSpace, target: np.ndarray) -> float:
    """Gauss-Newton knows no ranges, so bring its phases back into them. Returns the squared error after that."""
    for n in range(len(space.rows)):
        middle, half_width = space.ranges[space.selection[n], 0], space.ranges[space.selection[n], 1]
        space.solution[n] = nearest_on_arc(space.solution[n], middle, half_width)
    return set_residual(space.rows, target, space.solution, space.refining.residual)


@kernel
def load_selection(scaled: Scaled, selection: np.ndarray, space: PhaseSpace) -> float:
    """Copy the selection's rows of the channel. Returns the threshold above which a bound proves it infeasible."""
    terms = math.sqrt(norm2(scaled.target))
    for n in range(len(space.rows)):
        copy(scaled.channel[selection[n]], space.rows[n], len(scaled.target))
        space.selection[n] = selection[n]
        space.power[n] = max(norm2(space.rows[n]), 1e-200)
        terms += math.sqrt(space.power[n])
    return REJECT * scaled.limit + ROUNDING * terms


@inlined
def multipliers_refuse(scaled: Scaled, space: PhaseSpace, threshold: float) -> bool:
    """The first cheap test, on the selection that was loaded."""
    if not len(space.multipliers.d):
        return False
    return multipliers_prove_infeasible(space.rows, scaled.target, threshold, space.multipliers)


@kernel
def branch_and_bound(
    scaled: Scaled, space: PhaseSpace, threshold: float, max_nodes: int, stop: np.ndarray
) -> tuple[int, int]:
    """The verdict on the selection that was loaded, and the nodes that it took."""
    rows, target, steps, goal = space.rows, scaled.target, scaled.steps, (ACCEPT * scaled.limit) ** 2
    if stopped(stop):
        return UNDECIDED, 1
    if multipliers_refuse(scaled, space, threshold):
        return INFEASIBLE, 1

    for n in range(len(rows)):
        space.x[n] = 0
        open_arc(space.tree, n, steps)
        if len(space.ranges):
            middle, half_width = space.ranges[space.selection[n], 0], space.ranges[space.selection[n], 1]
            set_arc(space.tree, n, rotation(middle), rotation(half_width), half_width)
    copy(target, space.residual, len(target))
    level, verdict = 0, INFEASIBLE
    for node in range(max_nodes):
        if stopped(stop):
            break
        pruned = _relaxation_is_infeasible(space, target, threshold, NODE_SWEEPS if node else ROOT_SWEEPS)
        if not pruned:
            for n in range(len(rows)):
                space.solution[n] = nearest_step(space.x[n], steps)
            error = set_residual(rows, target, space.solution, space.refining.residual)
            # Gauss-Newton costs many nodes, so it runs when promising and at ever rarer intervals.
            if node & (node - 1) == 0 or (steps == 0 and error < 1.5 * goal and node % 8 == 0):
                rounds = 8 + 8 * int(math.log2(node + 1))
                error = refine(rows, target, space.solution, steps, goal, rounds, space.refining, stop)
                # Where the relaxation is tight, Gauss-Newton finds its u long before the sweeps do.
                pruned = _proves_infeasible(space, target, space.refining.residual, threshold)
            if len(space.ranges):
                error = _turn_into_ranges(space, target)
            if error <= goal:
                return FEASIBLE, node + 1
        if not pruned:
            if node + 1 == max_nodes:
                break
            n = _loosest_antenna(space)
            if n >= 0:
                branch(space.tree, level, n, space.x[n], steps)
                level += 1
                continue
            verdict = UNDECIDED
        level = backtrack(space.tree, level)
        if level == 0:
            return verdict, node + 1
        set_residual(rows, target, space.x, space.residual)
    return UNDECIDED, max_nodes


@kernel
def _solve_in_turn(
    scaled: Scaled, space: PhaseSpace, selections: np.ndarray, max_nodes: int, all_nodes: int, stop: np.ndarray
) -> tuple[int, int]:
    """The index and verdict of the first selection that is not infeasible, or of the last that `all_nodes` reach."""
    index, verdict = -1, INFEASIBLE
    while verdict == INFEASIBLE and all_nodes > 0 and index + 1 < len(selections):
        index += 1
        threshold = load_selection(scaled, selections[index], space)
        verdict, nodes = branch_and_bound(scaled, space, threshold, max_nodes, stop)
        all_nodes -= nodes
    return index, verdict
