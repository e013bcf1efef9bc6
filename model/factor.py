"""The factor: the least multiple of the upper limits, max_error and user_max, that a point meets."""

import math

import numpy as np

from phasebeam.model.problem import Problem

# A factor is optimal within this share of its bound, or within this distance near 0.
FACTOR_GAP, LEAST_FACTOR_GAP = 1e-3, 1e-6


def has_upper_limits(problem: Problem) -> bool:
    return problem.max_error is not None or bool(np.isfinite(problem.user_bounds[1]).any())


def at_factor(problem: Problem, factor: float) -> Problem:
    """The problem with its upper limits multiplied by `factor`. An infinite factor leaves only user_min."""
    low, high = problem.user_bounds
    return problem.replace(
        max_error=problem.max_error * factor if problem.max_error and factor < math.inf else None,
        user_max=None if problem.user_max is None else np.maximum(high * factor, low),
    )


def factor_of_errors(problem: Problem, errors: np.ndarray) -> float:
    """The factor of a point whose users have these (users,) errors."""
    whole = math.hypot(*errors) / (problem.max_error or math.inf)
    return max(whole, float((errors / problem.user_bounds[1]).max()))


def factor_gap(problem: Problem, factor: float) -> float:
    """How far above a bound of `factor` a point may lie, and still be called optimal."""
    return max(FACTOR_GAP * factor, LEAST_FACTOR_GAP)
