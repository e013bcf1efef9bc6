"""Cuts on b: what orthant branching on the phases of a selection proves about it and its neighbours.

Each keeps every feasible selection, whatever the objective and whatever rows a user added, with two
exceptions that `ceiling` accounts for: the cut for a better count, and the cut of a postponed selection.
"""

import math
from collections.abc import Iterable
from itertools import combinations, islice

import numpy as np

from phasebeam.solvers.cuts.cut import WORTHWHILE_VIOLATION, Cut
from phasebeam.solvers.oracle.cache import Support, Verdicts, support_of
from phasebeam.solvers.run import Run

MOST_CORES = 10
SWEEPS = 40
# Solvers drop smaller coefficients, which would tighten a cut. Raising them only loosens it.
LEAST_COEFFICIENT = 1e-7
INTEGRALITY = 1e-5


def growth_cut(core: Support, least: int, antennas: int) -> Cut:
    """If all of C is on, at least L are:  sum_{n not in C} b_n >= (L - |C|) (1 - |C| + sum_{n in C} b_n).

    The last factor is 1 if all of C is on, and at most 0 otherwise.
    """
    more, coefficients = least - len(core), np.ones(antennas)
    coefficients[list(core)] = -more
    return Cut(np.arange(antennas), coefficients, float(more * (1 - len(core))))


def indicator_cut(core: Support, least: int, antennas: int) -> Cut:
    """The same in a model with count indicators:  at_least_L - sum_C b >= 1 - |C|."""
    if least > antennas:
        return not_all_cut(core)
    return Cut(np.array([*core, antennas + least - 1]), np.array([-1.0] * len(core) + [1.0]), 1.0 - len(core))


def not_all_cut(core: Support) -> Cut:
    """sum_C b <= |C| - 1, for a core that is in no selection that is still sought."""
    return Cut(np.array(core, int), -np.ones(len(core)), 1.0 - len(core))


def selection_vector(on: np.ndarray) -> np.ndarray:
    """The vector (b, at_least) of an (antennas,) boolean selection."""
    return np.concatenate([on, np.arange(len(on)) < on.sum()]).astype(float)


class SupportCuts:
    def __init__(self, run: Run) -> None:
        self._run, self._antennas = run, run.problem.antennas
        self.verdicts = Verdicts(run)
        self._rejections: dict[Support, list[Cut]] = {}
        self._seeks_better = False

    @property
    def ceiling(self) -> float:
        """The least objective of a feasible selection that may have been cut off. Bounds hold only up to it."""
        return min(self.verdicts.ceiling, self._run.objective if self._seeks_better else math.inf)

    @property
    def relaxation_is_strong(self) -> bool:
        """Whether reach cuts pay at every node. They do where there are more antennas on than users."""
        return self._run.lower_bound > self._run.problem.users or self._run.extended is not None

    def first_cut(self) -> Cut:
        """The cut of the convex relaxation's own optimum, which gives the model that bound."""
        return self._run.oracle.dual_cut()

    def reach_cuts(self, b: np.ndarray) -> list[Cut]:
        """A reach cut that the (antennas,) point b violates, if the convex relaxation offers one."""
        return self._violated([self._run.oracle.dual_cut(b)], b, "reach_cuts")

    def against(self, on: np.ndarray) -> list[Cut]:
        """For a model on b alone: cuts of which one removes the selection `on`; none if it has a solution."""
        if self.verdicts.accepts(on):
            return []
        support = support_of(on)
        if support in self.verdicts.postponed:
            # Its smaller neighbours often hold a solution that makes settling it needless.
            return [*self._around(support), indicator_cut(support, len(support) + 1, self._antennas)]
        if support not in self._rejections:
            cuts = self._around(support)
            if not any(cut.violation(selection_vector(on)) > 0 for cut in cuts):
                self._run.counters["support_cuts"] += 1
                cuts.append(indicator_cut(support, len(support) + 1, self._antennas))
            self._rejections[support] = self.reach_cuts(on.astype(float)) + cuts
        return self._rejections[support]

    def _around(self, support: Support) -> list[Cut]:
        """Cuts from the smallest parts of a support whose completions can be decided."""
        run, verdicts = self._run, self.verdicts
        # The neighbours of a selection far above the bound are dear to decide, and seldom matter.
        wanted = len(support) if run.extended else int(min(len(support), max(run.lower_bound, run.problem.users) + 1))
        size = verdicts.core_size(wanted)
        cores = islice(combinations(support, size if size < wanted == len(support) else 1), MOST_CORES)
        news = [core for core in cores if verdicts.known_size(core) < verdicts.least_size(core, wanted)]
        self._run.counters["support_cuts"] += len(news)
        return [indicator_cut(core, verdicts.known_size(core), self._antennas) for core in news]

    def at_node(self, b: np.ndarray) -> list[Cut]:
        """For a whole model: cuts that the (antennas,) point b violates, from the smallest cores that give any."""
        order = np.argsort(-b, kind="stable")[: np.count_nonzero(b > WORTHWHILE_VIOLATION)].tolist()
        wanted = math.ceil(b.sum() - INTEGRALITY)
        if not self._run.extended and self._run.objective < math.inf:
            wanted = max(wanted, min(int(self._run.objective) - 1, self._run.problem.users + 1))
        largest = min(self.verdicts.core_size(wanted), wanted - 1, len(order))
        for size in sorted({1, largest}) if largest > 0 else ():
            # A cut is violated only if the core's b add up to more than its size less 1.
            first = order[: size - 1]
            missing = size - 1 - b[first].sum()
            cores = [tuple(sorted([*first, n])) for n in order[size - 1 :] if b[n] > missing + WORTHWHILE_VIOLATION]
            if cuts := self._violated((self._cut_for(core, wanted) for core in cores), b, "support_cuts"):
                return cuts
        on = b > 0.5
        if (abs(b - on) <= INTEGRALITY).all() and self.verdicts.refutes(on):
            return self._violated([growth_cut(support_of(on), int(on.sum()) + 1, self._antennas)], b, "support_cuts")
        return []

    def _cut_for(self, core: Support, wanted: int) -> Cut:
        least = self.verdicts.least_size(core, wanted)
        if not self._run.extended and least >= self._run.objective:
            # No better count has this core. The cut may remove the best point, which the run has kept.
            self._seeks_better = True
            return not_all_cut(core)
        return not_all_cut(core) if least > self._antennas else growth_cut(core, least, self._antennas)

    def _violated(self, cuts: Iterable[Cut], b: np.ndarray, counter: str) -> list[Cut]:
        violated = [cut for cut in cuts if cut.violation(b) > WORTHWHILE_VIOLATION]
        self._run.counters[counter] += len(violated)
        return violated
