"""Tests in NumPy on many selections at once, for the problems that no norm limit screens."""

import math
from collections.abc import Sequence

import numpy as np

from phasebeam.model.problem import Problem
from phasebeam.model.receiver_limits import ReceiverLimits, receiver_limits
from phasebeam.model.scaling import REJECT, ROUNDING

# The selections go through in batches that take at most this many complex numbers.
BATCH_ENTRIES = 2**20


class Sieve:
    """Rules out selections under limits per receiver, before each goes to a problem's own oracle.

    As in receiver_enumeration.py, a user's residual lies in a disc. Its centre is the target less the switches that
    are on, and its radius is the sum of the other antennas' amplitudes. For switches alone, this test is exact.
    """

    def __init__(self, problems: Sequence[Problem]) -> None:
        self._limits = [receiver_limits(problem) for problem in problems]

    def passing(self, selections: np.ndarray) -> np.ndarray:
        """The indices of those rows of (count, size) antenna numbers whose discs meet the limits of every problem."""
        indices = np.arange(len(selections))
        for limits in self._limits:
            if len(indices):
                batches = math.ceil(len(indices) * max(selections.shape[1], 1) * len(limits.target) / BATCH_ENTRIES)
                parts = np.array_split(indices, max(batches, 1))
                indices = np.concatenate([part[_discs_meet(limits, selections[part])] for part in parts])
        return indices


def _discs_meet(limits: ReceiverLimits, selections: np.ndarray) -> np.ndarray:
    rows, is_switch = limits.channel[selections], (limits.steps == 1)[selections][..., None]
    amplitudes, each = abs(rows), len(limits.low)
    centre = abs(limits.target - (rows * is_switch).sum(axis=1))
    radius = (amplitudes * ~is_switch).sum(axis=1) + ROUNDING * (abs(limits.target) + amplitudes.sum(axis=1))
    nearest, farthest = np.maximum(centre - radius, 0), centre + radius
    within_own = (nearest[:, :each] <= REJECT * limits.high) & (REJECT * farthest[:, :each] >= limits.low)
    return within_own.all(axis=1) & (np.linalg.norm(nearest[:, each:], axis=1) <= REJECT * limits.ball)
