"""Pool cuts: "with only these antennas, a better solution needs more than so many of them".

A pool is a set of antennas. The oracle searches all its selections of up to some size that could beat the incumbent,
and lists the few that have phases. Most of those become the incumbent at once. Take one antenna of each solution
that still matters out of the pool, and what is left holds no such selection at all. That is the `PoolBound`.

So a pool cut removes only selections that have no phases, break a custom constraint, or are no better than the
incumbent was at the time. It never removes the incumbent itself.
"""

import math
from bisect import bisect_right
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from phasebeam.kernels.ranking import promise
from phasebeam.solvers import effort
from phasebeam.solvers.cuts.cut import INTEGRALITY, WORTHWHILE_VIOLATION
from phasebeam.solvers.cuts.selection import PoolBound, Selection, SizeBound
from phasebeam.solvers.mip.custom.prices import Prices
from phasebeam.solvers.oracle.answer import Subproblem
from phasebeam.solvers.oracle.cache import OracleCache, selection_of
from phasebeam.solvers.oracle.size_bounds import SizeBounds
from phasebeam.solvers.run import Run


class Pool(NamedTuple):
    """All selections of at most `size` antennas that are drawn from `antennas`, an (antennas,) boolean mask."""

    antennas: np.ndarray
    size: int


class PoolBounds(SizeBounds):
    """`SizeBounds` that also knows the model's prices. `take_solutions` offers what the cache has found to the run."""

    def __init__(self, run: Run, cache: OracleCache, prices: Prices, take_solutions: Callable[[], None]) -> None:
        super().__init__(cache, minimises_count=False)
        self._run, self._prices, self._take_solutions = run, prices, take_solutions
        self._searched: list[Pool] = []
        self._solutions: set[Selection] = set()
        self._objective_when_forgetting = math.inf
        self._requests, self._estimated_so_far = 0, 0.0
        self._promises: dict[int, np.ndarray] = {}
        # By how much the estimate for a size is raised, because a search at that size has failed.
        self._caution: dict[int, float] = {}
        self._fewest = max(cache.oracle.fewest_antennas(), len(prices.must_be_on))

    def pools_violated_at(self, b: np.ndarray) -> list[PoolBound]:
        size = math.ceil(b.sum() - INTEGRALITY)
        for pool in reversed(self._searched):
            if bounds := self._violated_bounds(pool, b):
                return bounds
        self._requests += 1
        pool = self._pool_around(b, size)
        if pool is None or not _could_cut_off(pool, b) or not self._sizes_to_search(pool):
            return []
        seconds = self._estimate_seconds(pool)
        if not self._search(pool):
            self._caution[size] = effort.POOL_CAUTION * self._caution.get(size, 1)
            return []
        self._searched.append(pool)
        self._estimated_so_far += seconds
        return self._violated_bounds(pool, b)

    def violated_at(self, b: np.ndarray) -> list[SizeBound]:
        """Bounds on cores ignore the prices, and so are dear for what they give. They are only the last resort."""
        is_whole = (abs(b - b.round()) <= INTEGRALITY).all()
        return super().violated_at(b) if is_whole else []

    # --- From a searched pool to its cuts ---

    def _violated_bounds(self, pool: Pool, b: np.ndarray) -> list[PoolBound]:
        """Each bound leaves out one antenna of each solution that must stay. The first takes those least on in b."""
        if not _could_cut_off(pool, b):
            return []
        to_keep = [
            sorted(np.setdiff1d(selection, self._prices.must_be_on), key=b.__getitem__)
            for selection in self._solutions_to_keep()
            if len(selection) <= pool.size and pool.antennas[list(selection)].all()
        ]
        if not all(to_keep):
            return []
        bounds = []
        # One solution, which is mostly the incumbent, leaves so few choices that all of them are worth a cut.
        for choice in range(len(to_keep[0]) if len(to_keep) == 1 else 1):
            rest = pool.antennas.copy()
            for antennas in to_keep:
                if rest[antennas].all():
                    rest[antennas[choice]] = False
            bounds.append(_bound_of(Pool(rest, pool.size)))
        return [bound for bound in bounds if bound.violation(b) > WORTHWHILE_VIOLATION]

    def _solutions_to_keep(self) -> list[Selection]:
        """The incumbent, and the solutions that could beat it with values that only the solver can find."""
        self._forget_beaten_solutions()
        incumbent = [] if self._run.x is None else [selection_of(self._run.x)]
        return sorted({*self._solutions, *incumbent})

    def _forget_beaten_solutions(self) -> None:
        if self._run.objective < self._objective_when_forgetting:
            self._objective_when_forgetting = self._run.objective
            self._solutions = set(filter(self._could_beat_incumbent, self._solutions))

    def _could_beat_incumbent(self, selection: Selection) -> bool:
        return self._prices.could_beat_one(self._run.objective, selection)

    # --- Choosing a pool ---

    def _pool_around(self, b: np.ndarray, size: int) -> Pool | None:
        """The antennas that are fullest in b, and as many others as can be searched, the cheapest first."""
        fullest = np.argsort(-b, kind="stable")[: np.count_nonzero(b > WORTHWHILE_VIOLATION)]
        selection = fullest[:size]
        newcomers, needing_nothing_more = self._prices.newcomers(selection, self._promise(size))
        newcomers = np.array(list(dict.fromkeys([*fullest[size:], *newcomers])), int)

        def pool_with_newcomers(count: int) -> Pool:
            antennas = np.zeros(len(b), bool)
            antennas[[*selection, *self._prices.must_be_on, *newcomers[:count]]] = True
            return Pool(antennas, size)

        def seconds_with(count: int) -> float:
            return self._estimate_seconds(pool_with_newcomers(count))

        # These two pools settle a whole part of the solver's tree, so they are worth much more time than any other.
        for count in (len(newcomers), needing_nothing_more):
            if count and seconds_with(count) <= self._whole_allowance:
                return pool_with_newcomers(count)
        affordable = bisect_right(range(len(newcomers)), self._allowance, key=seconds_with)
        return pool_with_newcomers(affordable - 1) if affordable > 1 else None

    def _promise(self, size: int) -> np.ndarray:
        """How likely each antenna is to be in a solution of this size. A pool of likely ones holds more solutions."""
        if size not in self._promises:
            self._promises[size] = promise(self._cache.oracle.scaled, max(size, 1))
        return self._promises[size]

    @property
    def _allowance(self) -> float:
        return effort.POOL_SECONDS * (1 + self._requests / effort.REQUESTS_PER_POOL_GROWTH)

    @property
    def _whole_allowance(self) -> float:
        return max(effort.WHOLE_POOL_WORTH * self._allowance, effort.WHOLE_POOL_PAYBACK * self._estimated_so_far)

    def _estimate_seconds(self, pool: Pool) -> float:
        oracle, total = self._cache.oracle, 0.0
        for size in self._sizes_to_search(pool):
            part = self._prices.narrowed(self._subproblem(pool, size), self._run.objective)
            if part is not None:
                total += oracle.estimate_seconds(part) * effort.pool_underestimate(size - oracle.easy_size)
        return total * self._caution.get(pool.size, 1)

    # --- Searching a pool ---

    def _sizes_to_search(self, pool: Pool) -> range:
        """The sizes that no larger pool has dealt with already."""
        done = [other.size for other in self._searched if (other.antennas >= pool.antennas).all()]
        return range(int(min(max(self._fewest, max(done, default=-1) + 1), pool.size + 1)), pool.size + 1)

    def _subproblem(self, pool: Pool, size: int) -> Subproblem:
        free = self._prices.may_be_on
        return Subproblem(size, self._prices.must_be_on, free[pool.antennas[free]])

    def _search(self, pool: Pool) -> bool:
        """List the pool's solutions that could beat the incumbent. Returns False if that list may be incomplete."""
        run = self._run
        budget = run.budget.part(at_most=effort.POOL_OVERRUN * self._whole_allowance)
        waiting = [self._subproblem(pool, size) for size in reversed(self._sizes_to_search(pool))]
        without_gain = 0
        while waiting:
            part = self._prices.narrowed(waiting.pop(), run.objective)
            if part is None:
                continue
            answer = self._cache.search_in_full(part, budget)
            if answer.infeasible:
                continue
            if answer.x is None or without_gain >= effort.MOST_POOL_SOLUTIONS:
                return False
            before, found = run.objective, selection_of(answer.x)
            self._take_solutions()
            if self._could_beat_incumbent(found):
                self._solutions.add(found)
            without_gain += run.objective == before
            waiting += all_but(found, part)
        run.counters["pools_searched"] += 1
        return True


def all_but(selection: Selection, part: Subproblem) -> list[Subproblem]:
    """Subproblems that together hold each other selection of `part` once. They are not yet narrowed by any price.

    Any other selection lacks an antenna of this one, and the first that it lacks says which subproblem holds it.
    """
    chosen = np.setdiff1d(np.array(selection, int), part.on)
    return [
        Subproblem(
            part.size, np.concatenate([part.on, chosen[:place]]), np.setdiff1d(part.candidates, chosen[: place + 1])
        )
        for place in range(len(chosen))
    ]


def _bound_of(pool: Pool) -> PoolBound:
    return PoolBound(selection_of(~pool.antennas), pool.size + 1)


def _could_cut_off(pool: Pool, b: np.ndarray) -> bool:
    return _bound_of(pool).violation(b) > WORTHWHILE_VIOLATION
