"""Bounds on b from the oracle: "if these few antennas are on, then at least so many are".

The few antennas are a core. The oracle searches all selections of one size that hold the core, size after size. Each
size that it proves infeasible raises the core's least size by one. Adding constraints cannot give phases to a
selection that has none, so these bounds hold under any objective and any further constraints.
"""

import math
from collections.abc import Sequence
from itertools import combinations, islice
from typing import NamedTuple

import numpy as np

from phasebeam.solvers import effort
from phasebeam.solvers.cuts.cut import INTEGRALITY, WORTHWHILE_VIOLATION, Cut
from phasebeam.solvers.cuts.selection import PoolBound, Selection, SizeBound
from phasebeam.solvers.oracle.answer import Subproblem
from phasebeam.solvers.oracle.cache import OracleCache, selection_of


class Rejection(NamedTuple):
    """Cuts of which at least one removes a selection. If it is provisional, that selection may yet have phases."""

    dual_cuts: list[Cut]
    bounds: list[SizeBound]
    is_provisional: bool = False
    pool_bounds: Sequence[PoolBound] = ()


class SizeBounds:
    """Finds the `SizeBound`s that a solver's point violates.

    If the objective is the count, only sizes from the dual bound up to below the incumbent matter. `narrow_to`
    says which those are, and then a core that is in no better selection gets a no-good cut.
    """

    def __init__(self, cache: OracleCache, minimises_count: bool) -> None:
        self._cache, self._minimises_count = cache, minimises_count
        self._antennas, self._users = cache.problem.antennas, cache.problem.users
        self._lower_bound, self._cutoff = 0, math.inf
        self._least: dict[Selection, int] = {}
        self._least_with = np.zeros(self._antennas)
        # Cores at whose least size the oracle found a solution, or stayed undecided.
        self._stuck: set[Selection] = set()
        self._rejections: dict[Selection, Rejection] = {}
        self._least_removed = math.inf

    @property
    def ceiling(self) -> float:
        """The least count of a feasible selection that a cut may have removed. A solver's bound holds only up to it."""
        return min([self._least_removed, *map(len, self._cache.postponed)])

    def narrow_to(self, lower_bound: float, cutoff: float) -> None:
        """No solution has fewer antennas than `lower_bound`, and only those with fewer than `cutoff` are sought."""
        self._lower_bound, self._cutoff = int(min(lower_bound, self._antennas)), min(self._cutoff, cutoff)

    def try_harder(self) -> bool:
        """Give the oracle more effort for all that stayed undecided. Returns False if it has the most already."""
        self._stuck.clear()
        return self._cache.try_harder()

    def violated_at(self, b: np.ndarray) -> list[SizeBound]:
        """Bounds that the fractional (antennas,) point b violates, from the smallest cores that give any."""
        fullest_first = np.argsort(-b, kind="stable")[: np.count_nonzero(b > WORTHWHILE_VIOLATION)].tolist()
        wanted = self._size_to_rule_out(b)
        largest = min(self._affordable_core_size(wanted), wanted - 1, len(fullest_first))
        # Single antennas give the strongest cuts. A larger core has fewer completions, so it can get further.
        for size in [1, largest] if largest > 1 else [largest]:
            bounds = [self._bound_for(core, wanted) for core in _cores_at(b, fullest_first, size)]
            if violated := [bound for bound in bounds if bound.violation(b) > WORTHWHILE_VIOLATION]:
                return violated
        # If b is whole, the last resort is its own phase subproblem.
        on = b > 0.5
        if (abs(b - on) <= INTEGRALITY).all() and self._cache.is_infeasible(selection_of(on)):
            bound = _not_alone(selection_of(on))
            if bound.violation(b) > WORTHWHILE_VIOLATION:
                return [bound]
        return []

    def pools_violated_at(self, b: np.ndarray) -> list[PoolBound]:
        """Pool cuts that the (antennas,) point b violates. They rest on prices, so only a custom model has any."""
        return []

    def against(self, selection: Selection) -> Rejection | None:
        """The cuts that reject a whole selection, or None if it has phases."""
        if self._cache.solution(selection) is not None:
            return None
        b = np.zeros(self._antennas)
        b[list(selection)] = 1
        if pool_bounds := self.pools_violated_at(b):
            return Rejection(self.dual_cuts_at(b), [], pool_bounds=pool_bounds)
        if not self._cache.is_infeasible(selection):
            self._cache.postponed.add(selection)
            # Its smaller neighbours often hold a solution that makes deciding it needless.
            return Rejection([], [*self._bounds_within(selection), _not_alone(selection)], is_provisional=True)
        if selection not in self._rejections:
            bounds = self._bounds_within(selection)
            if not any(bound.least > len(selection) for bound in bounds):
                bounds.append(_not_alone(selection))
            self._rejections[selection] = Rejection(self.dual_cuts_at(b), bounds)
        return self._rejections[selection]

    def dual_cuts_at(self, b: np.ndarray) -> list[Cut]:
        """The oracle's dual cut for the (antennas,) point b, if b violates it."""
        cut = self._cache.oracle.dual_cut(b)
        return [cut] if cut.violation(b) > WORTHWHILE_VIOLATION else []

    def _size_to_rule_out(self, b: np.ndarray) -> int:
        """The size that a core's least size should get past: the point's own, or all that could beat the incumbent."""
        own_size = math.ceil(b.sum() - INTEGRALITY)
        if self._cutoff == math.inf:
            return own_size
        # Beyond one antenna more than there are users, the screens no longer make that cheap.
        return max(own_size, min(int(self._cutoff) - 1, self._users + 1))

    def _bounds_within(self, selection: Selection) -> list[SizeBound]:
        """New bounds from the smallest cores of a selection whose completions can all be decided."""
        wanted = len(selection)
        if self._minimises_count:
            # The neighbours of a selection far above the dual bound are dear to decide, and seldom matter.
            wanted = min(wanted, max(self._lower_bound, self._users) + 1)
        size = self._affordable_core_size(wanted)
        if not size < wanted == len(selection):
            size = 1
        bounds = []
        for core in islice(combinations(selection, size), effort.MOST_CORES):
            known = self._known_size(core)
            if (least := self._least_size(core, wanted)) > known:
                bounds.append(SizeBound(core, least))
        return bounds

    def _bound_for(self, core: Selection, wanted: int) -> SizeBound:
        least = self._least_size(core, wanted)
        if self._cutoff <= least <= self._antennas:
            # No better selection has this core. The no-good cut may remove the incumbent, which `ceiling` allows for.
            self._least_removed = min(self._least_removed, least)
            return SizeBound(core, self._antennas + 1)
        return SizeBound(core, least)

    def _known_size(self, core: Selection) -> int:
        return self._least.get(core, len(core))

    def _least_size(self, core: Selection, wanted: int) -> int:
        """A proven least size of a feasible selection that holds `core`. It tries to get past `wanted`."""
        size = max(self._known_size(core), self._lower_bound)
        while size < min(self._cutoff, self._antennas + 1) and core not in self._stuck:
            if not self._is_affordable(len(core), size, wanted):
                break
            # An antenna whose own least size is larger is in no feasible selection of this size.
            may_join = self._least_with <= size
            may_join[list(core)] = False
            answer = self._cache.search(Subproblem(size, np.array(core), np.flatnonzero(may_join)))
            if answer.infeasible:
                size += 1
                continue
            self._stuck.add(core)
            if self._minimises_count and answer.x is not None and self._cache.accepts(selection_of(answer.x)):
                self._cutoff = size
        self._least[core] = size
        if len(core) == 1:
            self._least_with[core] = size
        return size

    def _affordable_core_size(self, size: int) -> int:
        """The fewest antennas of a selection of `size` to keep, so that all completions can be decided."""
        return next((kept for kept in range(1, size) if self._is_affordable(kept, size, size)), size)

    def _is_affordable(self, kept: int, size: int, wanted: int) -> bool:
        """Whether searching all selections of `size` that hold `kept` given antennas is quick enough."""
        easy_size = self._cache.oracle.easy_size
        if size <= min(wanted, 2 * easy_size, kept + effort.REPLACED_ANTENNAS):
            return True
        candidates = max(int((self._least_with <= size).sum()) - kept, 0)
        cost_of_each = effort.relative_cost(size - easy_size)
        return math.comb(candidates, size - kept) * cost_of_each <= effort.COMPLETION_COST


def _cores_at(b: np.ndarray, fullest: list[int], size: int) -> list[Selection]:
    """Cores of the size - 1 fullest antennas and one more, whose b add up to enough for a cut to be violated."""
    if size < 1:
        return []
    first = fullest[: size - 1]
    missing = size - 1 - b[first].sum()
    return [tuple(sorted([*first, n])) for n in fullest[size - 1 :] if b[n] > missing + WORTHWHILE_VIOLATION]


def _not_alone(selection: Selection) -> SizeBound:
    """The bound that removes just this selection: with these antennas on, one more must be."""
    return SizeBound(selection, len(selection) + 1)
