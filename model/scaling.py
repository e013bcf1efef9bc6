"""The problem in the units that every solver and kernel works in."""

import math
from typing import NamedTuple

import numpy as np

from phasebeam.model.problem import Problem

# A point is accepted below ACCEPT * limit, and a region is refuted above REFUTE * limit. The overlap
# lets branch and bound end when the least error equals the limit. Both lie inside the final check's
# tolerance.
ACCEPT = 1 + 5e-7
REFUTE = 1 + 1e-7
# Allowance for rounding in a bound, relative to the size of its terms: about 500 roundings.
ROUNDING = 1e-13


class Scaled(NamedTuple):
    """||target - channel.T @ x|| <= limit with |x_n| in {0, 1}; `steps` counts the phases, 0 for any."""

    channel: np.ndarray
    target: np.ndarray
    limit: float
    steps: int


def rescale(problem: Problem) -> Scaled:
    """Make the modulus 1 and, unless it is very tight, the error limit 1.

    Solvers' tolerances are absolute, near 1e-6, and so are real channels: unscaled, "all off" passes
    as feasible. A very tight limit is left below 1, because huge coefficients can cut off solutions,
    while a loose tolerance only lets through points that the final check rejects.
    """
    unit = max(problem.max_error, math.hypot(*abs(problem.target)) / 1000)
    steps = 2**problem.phase_bits if problem.phase_bits else 0
    return Scaled(problem.channel / unit * problem.modulus, problem.target / unit, problem.max_error / unit, steps)
