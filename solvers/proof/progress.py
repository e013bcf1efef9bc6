"""How much of a size is done, and how long the rest should take. This is for people, and no verdict rests on it."""

import math
from functools import cached_property

import numpy as np

from phasebeam.kernels.relaxation import Reach
from phasebeam.solvers.oracle.numbering import Numbering, SelectionNumbering, most_places
from phasebeam.solvers.proof.ledger import Ledger

# Selections are counted with their weights rounded to this many levels, if antennas times size is at most the second
# number, which takes a moment, and if a float can hold the counts.
WEIGHT_LEVELS, MOST_ANTENNAS_TIMES_SIZE, MOST_SELECTIONS = 2000, 20_000, 10**300


class SizeProgress:
    """Follows a ledger from now on. `reach` is the dual cut, and selections that miss it are next to no work."""

    def __init__(self, ledger: Ledger, reach: Reach) -> None:
        self._ledger, self._reach = ledger, reach
        self._share_before = self.share()

    @cached_property
    def _work_within(self) -> np.ndarray | None:
        return _selections_in_reach(self._ledger.numbering, self._reach)

    def share(self) -> float:
        """The share of the work that is done.

        Where the dual cut prunes much, nearly all work lies in the first few steps. So this counts only selections
        that meet the cut, and takes the finished steps to be the first ones.
        """
        numbering, finished = self._ledger.numbering, self._ledger.finished.count
        if finished in (0, numbering.total) or self._work_within is None:
            return finished / numbering.total
        places = most_places(numbering.size, finished, len(numbering.order))
        into_next_place = (finished - math.comb(places, numbering.size)) / math.comb(places, numbering.size - 1)
        before, after = self._work_within[places : places + 2] / self._work_within[-1]
        # The count is rough, and must not call the work done while steps are left.
        return min(float(before + into_next_place * (after - before)), 0.999)

    def in_words(self, seconds: float) -> str:
        """The share, and the time left if the work goes on as it has in the `seconds` so far."""
        share = self.share()
        if share <= self._share_before:
            return f"{percent(share)} done"
        return f"{percent(share)} done, {duration(seconds * (1 - share) / (share - self._share_before))} left"


def _selections_in_reach(numbering: Numbering, reach: Reach) -> np.ndarray | None:
    """For each m, about how many selections within the first m places meet the dual cut, if that can be counted."""
    size, order = numbering.size, numbering.order
    is_countable = len(order) * size <= MOST_ANTENNAS_TIMES_SIZE and numbering.total <= MOST_SELECTIONS
    if not (isinstance(numbering, SelectionNumbering) and is_countable and reach.need > 0):
        return None
    # counts[k, level] is how many sets of k places so far weigh that much. The top level is all that meet the need.
    counts, within = np.zeros((size + 1, WEIGHT_LEVELS + 1)), [0.0]
    counts[0, 0] = 1
    for weight in np.minimum(reach.weights[order] / reach.need, 1):
        to_the_top = WEIGHT_LEVELS - round(weight * WEIGHT_LEVELS)
        smaller = counts[:-1].copy()
        counts[1:, WEIGHT_LEVELS - to_the_top : -1] += smaller[:, :to_the_top]
        counts[1:, -1] += smaller[:, to_the_top:].sum(axis=1)
        within.append(counts[size, -1])
    return np.array(within) if 0 < within[-1] < math.inf else None


def percent(share: float) -> str:
    """Rounded down, so that nothing reads as finished before it is."""
    return f"{math.floor(1000 * share) / 10:.1f}%"


def duration(seconds: float) -> str:
    if seconds > 365 * 86400:
        return "over a year"
    for unit, unit_seconds in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * unit_seconds:
            return f"about {seconds / unit_seconds:.0f} {unit}"
    return f"about {seconds:.0f} s"
