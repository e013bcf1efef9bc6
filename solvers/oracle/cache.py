"""The oracle's cache: a MIP solver asks about the same selections again and again."""

from collections import Counter

import numpy as np

from phasebeam.kernels.budget import Budget
from phasebeam.model.check import violation
from phasebeam.model.shared import AnyProblem, antennas_on
from phasebeam.solvers import effort
from phasebeam.solvers.cuts.selection import Selection
from phasebeam.solvers.oracle.answer import Answer, Subproblem
from phasebeam.solvers.oracle.interface import Oracle


def selection_of(x: np.ndarray) -> Selection:
    """The antennas that are on in a point or a boolean mask."""
    return tuple(np.flatnonzero(antennas_on(x)).tolist())


class OracleCache:
    """Asks the oracle within the effort that one node of a solver's tree may take, and remembers the answers.

    The oracle's work is added to `counters`. If `may_branch` is false, it gets no nodes beyond the root, and so
    only its cheap tests run.

    Attributes:
        postponed: undecided selections that the solver was told to drop. They may have phases after all.
    """

    def __init__(
        self, problem: AnyProblem, oracle: Oracle, budget: Budget, counters: Counter[str], may_branch: bool = True
    ) -> None:
        self.problem, self.oracle, self._budget, self._counters = problem, oracle, budget, counters
        self._may_branch = may_branch
        self._max_nodes = effort.FIRST_NODES if may_branch else 1
        self._core_seconds = effort.CORE_SECONDS
        self._solutions: dict[Selection, np.ndarray] = {}
        self._new_solutions: list[np.ndarray] = []
        self._infeasible: set[Selection] = set()
        self._undecided: set[Selection] = set()
        self.postponed: set[Selection] = set()

    def solution(self, selection: Selection) -> np.ndarray | None:
        """A solution with exactly these antennas, if one is found."""
        if not any(selection in known for known in (self._solutions, self._infeasible, self._undecided)):
            answer = self._recorded(self.oracle.check(np.array(selection, int), self._budget, self._max_nodes))
            if answer.infeasible:
                self._infeasible.add(selection)
            elif selection not in self._solutions:
                self._undecided.add(selection)
            self._counters["supports_unsettled"] += selection in self._undecided
        return self._solutions.get(selection)

    def is_infeasible(self, selection: Selection) -> bool:
        return self.solution(selection) is None and selection in self._infeasible

    def accepts(self, selection: Selection) -> bool:
        """Whether a solver may keep this selection. One that is undecided may not be kept, and is postponed."""
        if self.solution(selection) is not None:
            return True
        if not self.is_infeasible(selection):
            self.postponed.add(selection)
        return False

    def search(self, part: Subproblem) -> Answer:
        """A brief search of a subproblem. A solution that it finds is remembered."""
        max_nodes = max(1, int(effort.COMPLETION_NODE_SHARE * self._max_nodes))
        return self._recorded(self.oracle.search(part, self._budget.part(at_most=self._core_seconds), max_nodes))

    def search_in_full(self, part: Subproblem, budget: Budget) -> Answer:
        """The same with a budget of its own, and with all the nodes that a single selection would get."""
        return self._recorded(self.oracle.search(part, budget, self._max_nodes))

    def remember(self, x: np.ndarray) -> None:
        """Take note of a solution that came from elsewhere."""
        self._solutions[selection_of(x)] = x

    def pop_new_solutions(self) -> list[np.ndarray]:
        """The solutions that the oracle has come across since the last call."""
        solutions, self._new_solutions = self._new_solutions, []
        return solutions

    def try_harder(self) -> bool:
        """Forget what is undecided, and allow more nodes and time. Returns False if no more can be allowed."""
        if not self._may_branch or self._max_nodes >= effort.MOST_NODES:
            return False
        self._max_nodes *= effort.NODE_GROWTH
        self._core_seconds *= effort.NODE_GROWTH
        self._undecided.clear()
        self.postponed.clear()
        return True

    def _recorded(self, answer: Answer) -> Answer:
        self._counters.update(answer.counters)
        if answer.x is None or selection_of(answer.x) in self._solutions:
            return answer
        if violation(self.problem, answer.x * self.problem.modulus) is None:
            self.remember(answer.x)
            self._new_solutions.append(answer.x)
        return answer
