"""Deciding selections for many problems: under their norm limits in shared_phases.py, and then under any others."""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from phasebeam.kernels.budget import SHORT_WORK, Budget
from phasebeam.kernels.energy import in_lanes, operations
from phasebeam.model.problem import Problem
from phasebeam.model.receiver_limits import receiver_limits
from phasebeam.model.scaling import Scaled
from phasebeam.model.shared import SharedProblem
from phasebeam.solvers.oracle.answer import FEASIBLE, INFEASIBLE, UNDECIDED
from phasebeam.solvers.oracle.arcs import branching_counters
from phasebeam.solvers.oracle.interface import Oracle
from phasebeam.solvers.oracle.phases import (
    node_operations,
)
from phasebeam.solvers.oracle.shared_phases import NODES, PROBLEMS_ASKED, NodeLimits, Stack, shared_space, solve_in_turn
from phasebeam.solvers.oracle.sieve import Sieve

# What it costs to ask a problem's own oracle from Python, in the units of `Budget.run`.
OPERATIONS_PER_CHECK = 200_000


def stacked(shared: SharedProblem, oracles: Sequence[Oracle]) -> Stack:
    norms = [oracle.scaled for oracle in oracles]
    is_screened = np.array([oracle.is_screened for oracle in oracles])
    users = max((len(norms[number].target) for number in np.flatnonzero(is_screened)), default=1)
    channels = np.zeros((len(shared), shared.antennas, users), complex)
    targets = np.zeros((len(shared), users), complex)
    for number in np.flatnonzero(is_screened):
        channel, target, _, _ = norms[number]
        channels[number, :, : len(target)], targets[number, : len(target)] = channel, target
    guides = [_guide(problem, oracle) for problem, oracle in zip(shared, oracles, strict=True)]
    limits, steps = np.array([norm.limit for norm in norms]), np.array([norm.steps for norm in norms])
    return Stack(channels, targets, limits, steps, is_screened, in_lanes(guides))


def _guide(problem: Problem, oracle: Oracle) -> Scaled:
    """A norm limit that is about as hard as the problem. For a lower limit, it aims at one point that meets it."""
    if oracle.is_screened:
        return oracle.scaled
    limits = receiver_limits(problem)
    target = limits.target.copy()
    target[: len(limits.low)] -= limits.low * np.exp(1j * np.angle(target[: len(limits.low)]))
    wanted_first = np.argsort(-abs(target), kind="stable")
    if not len(wanted_first):
        return oracle.scaled
    return Scaled(limits.channel[:, wanted_first], target[wanted_first], 1.0, 0)


class SharedSolver:
    """The `SelectionSolver` for many problems. Each problem of each selection may take `max_nodes`.

    A heuristic needs no proofs. So unless `is_thorough`, a selection whose phases are not found soon is passed over.
    """

    def __init__(
        self,
        shared: SharedProblem,
        oracles: Sequence[Oracle],
        stack: Stack,
        sieve: Sieve,
        size: int,
        max_nodes: int,
        is_thorough: bool = True,
    ) -> None:
        users = stack.targets.shape[1]
        self._oracles, self._stack, self._sieve = oracles, stack, sieve
        self._antennas, self._max_nodes, self._is_thorough = shared.antennas, max_nodes, is_thorough
        # For these, the norm limit is only a filter. The one that refused last stands first.
        self._limited = [number for number, problem in enumerate(shared) if problem.has_limits]
        self._limited_counters: Counter[str] = Counter()
        self._space = shared_space(stack, size)
        self._node_operations, self._limited_checks = node_operations(size, users), 0
        self._short_nodes = int(SHORT_WORK / self._node_operations)
        self._ranking_nodes = 1 + operations(self._space.energy, size) // self._node_operations

    @property
    def counters(self) -> dict[str, int]:
        own = branching_counters(self._space.phases.tree) | {"problems_asked": int(self._space.tally[PROBLEMS_ASKED])}
        return self._limited_counters + Counter(own)

    @property
    def operations(self) -> int:
        """About the work on phases so far, in the units of `Budget.run`."""
        return int(self._space.tally[NODES]) * self._node_operations + self._limited_checks * OPERATIONS_PER_CHECK

    def survivors(
        self, selections: np.ndarray, budget: Budget, stop: np.ndarray | None = None
    ) -> Iterator[tuple[int, int, np.ndarray | None]]:
        indices = self._sieve.passing(selections)
        left, start = np.ascontiguousarray(selections[indices], np.int64), 0
        while start < len(left):
            step, verdict = self._next(left[start:], budget, stop)
            start += step
            if verdict != INFEASIBLE:
                verdict, x = self._under_the_real_limits(left[start], budget, stop)
                if verdict != INFEASIBLE:
                    yield int(indices[start]), verdict, x
            start += 1

    def _next(self, selections: np.ndarray, budget: Budget, stop: np.ndarray | None) -> tuple[int, int]:
        """A short try needs no thread to watch the clock. A selection that outlasts it starts again, with one."""

        def solve(selections: np.ndarray, all_nodes: int, stop: np.ndarray) -> tuple[int, int, bool]:
            limits = NodeLimits(self._max_nodes, all_nodes, self._ranking_nodes, self._is_thorough)
            return solve_in_turn(self._stack, self._space, selections, limits, stop)

        if stop is not None:
            return solve(selections, 2**62, stop)[:2]
        index, verdict, was_cut_short = budget.run(partial(solve, selections, self._short_nodes), operations=0)[0]
        if was_cut_short and index > 0:
            # The selections before it have used some of the nodes, so it gets a short try of its own.
            return index - 1, INFEASIBLE
        if was_cut_short and not budget.spent:
            verdict = budget.run(partial(solve, selections[:1], 2**62))[0][1]
        return index, verdict

    def _under_the_real_limits(
        self, selection: np.ndarray, budget: Budget, stop: np.ndarray | None
    ) -> tuple[int, np.ndarray | None]:
        """The verdict on a selection that no norm limit has refused, and any solution."""
        verdicts, x = self._space.verdicts, np.zeros((len(self._oracles), self._antennas), complex)
        x[:, selection] = self._space.solutions
        verdicts[self._limited] = UNDECIDED
        for number in self._limited:
            if budget.spent or (stop is not None and stop[0]):
                break
            answer = self._oracles[number].check(np.sort(selection), budget, self._max_nodes)
            self._limited_counters.update({**answer.counters, "supports_settled": 0, "problems_asked": 1})
            self._limited_checks += 1
            if answer.infeasible:
                self._limited.remove(number)
                self._limited.insert(0, number)
                return INFEASIBLE, None
            if answer.x is not None:
                verdicts[number], x[number] = FEASIBLE, answer.x
            elif not self._is_thorough:
                break
        return (FEASIBLE, x) if (verdicts == FEASIBLE).all() else (UNDECIDED, None)
