"""What is known about selections: which have phases, and how large a feasible one around a core must be."""

import math

import numpy as np

from phasebeam.solvers.oracle.answer import INFEASIBLE, Subproblem
from phasebeam.solvers.run import Run

Support = tuple[int, ...]

# A selection that takes more nodes is postponed: a better point elsewhere often makes it irrelevant.
FIRST_NODES, MOST_NODES = 10**4, 10**8
# Deciding the completions of a core at one size may take about as long as screening this many supports.
EFFORT = 3e5
# What a support costs against that, by how many more antennas than users it has: 0 or fewer, 1, and more.
RELATIVE_COSTS = (1, 30, 300)
# Up to two antennas per user, replacing this many antennas of a selection is always worth its time.
REPLACED = 2
# Under a tight limit those estimates can be far too low. Giving up on a core only weakens its cut.
CORE_SECONDS = 0.25


def support_of(x: np.ndarray) -> Support:
    return tuple(np.flatnonzero(x).tolist())


class Verdicts:
    def __init__(self, run: Run) -> None:
        self._run, self._judge = run, run.oracle
        self._solutions: dict[Support, np.ndarray] = {}
        self._verdicts: dict[Support, int] = {}
        self._least: dict[Support, int] = {}
        self._stuck: set[Support] = set()
        self._least_with = np.zeros(run.problem.antennas)
        self._nodes = FIRST_NODES
        # Unsettled selections that a solver was told to drop, each with a bound on its objective.
        self.postponed: dict[Support, float] = {}
        # Solutions that turned up on the way, for the solver to try.
        self.suggestions: list[np.ndarray] = []

    @property
    def ceiling(self) -> float:
        return min(self.postponed.values(), default=math.inf)

    def remember(self, x: np.ndarray) -> None:
        self._solutions[support_of(x)] = x

    def solution(self, on: np.ndarray) -> np.ndarray | None:
        """A solution with exactly the antennas of the boolean mask `on`, if one is found."""
        support = support_of(on)
        if support not in self._solutions and support not in self._verdicts:
            self._run.counters["supports_settled"] += 1
            verdict, x, _, _ = self._judge.check(np.flatnonzero(on), self._run.budget, self._nodes)
            if x is not None and self._run.is_solution(x):
                self._suggest(x)
            else:
                self._verdicts[support] = verdict
                self._run.counters["supports_unsettled"] += verdict != INFEASIBLE
        return self._solutions.get(support)

    def refutes(self, on: np.ndarray) -> bool:
        return self.solution(on) is None and self._verdicts[support_of(on)] == INFEASIBLE

    def accepts(self, on: np.ndarray) -> bool:
        """Whether a solver may keep this selection. One that is neither solved nor refuted is postponed."""
        if self.solution(on) is not None:
            return True
        if not self.refutes(on):
            self.postponed.setdefault(support_of(on), self._run.lower_bound if self._run.extended else int(on.sum()))
        return False

    def try_harder(self) -> bool:
        """Take back the postponed selections and allow more nodes. Returns False if there is nothing to gain."""
        if not self.ceiling < self._run.objective or self._nodes >= MOST_NODES:
            return False
        self._nodes *= 100
        self._verdicts = {support: verdict for support, verdict in self._verdicts.items() if verdict == INFEASIBLE}
        self.postponed.clear()
        self._stuck.clear()
        return True

    def core_size(self, size: int) -> int:
        """The fewest antennas of a selection of `size` to keep, so that all completions can be decided."""
        return next((kept for kept in range(1, size) if self._affordable(kept, size, size)), size)

    def known_size(self, core: Support) -> int:
        return max(self._least.get(core, 0), len(core))

    def least_size(self, core: Support, wanted: int) -> int:
        """A proven least size of a feasible support that contains `core`. It tries to get past `wanted`."""
        run, antennas = self._run, self._run.problem.antennas
        size = (
            self.known_size(core) if run.extended else int(max(self.known_size(core), min(run.lower_bound, antennas)))
        )
        while size <= antennas and (run.extended or size < run.objective) and core not in self._stuck:
            if not self._affordable(len(core), size, wanted):
                break
            # An antenna whose own least size is larger is in no feasible support of this size.
            others = self._least_with <= size
            others[list(core)] = False
            budget = run.budget.part(at_most=CORE_SECONDS * self._nodes / FIRST_NODES)
            outcome = self._judge.search(
                Subproblem(size, np.array(core), np.flatnonzero(others)), budget, self._nodes // 5
            )
            if outcome.x is not None and support_of(outcome.x) not in self._solutions and run.is_solution(outcome.x):
                self._suggest(outcome.x)
            if outcome.verdict != INFEASIBLE:
                self._stuck.add(core)
                break
            size += 1
        self._least[core] = size
        if len(core) == 1:
            self._least_with[core] = size
        return size

    def _affordable(self, kept: int, size: int, wanted: int) -> bool:
        users = self._judge.easy_size
        if size <= min(wanted, 2 * users, kept + REPLACED):
            return True
        others = max(int((self._least_with <= size).sum()) - kept, 0)
        return math.comb(others, size - kept) * RELATIVE_COSTS[min(max(size - users, 0), 2)] <= EFFORT

    def _suggest(self, x: np.ndarray) -> None:
        self.remember(x)
        self.suggestions.append(x)
        self._run.offer(x)
