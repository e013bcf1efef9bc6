"""The level: the largest multiple of the lower limits, user_min, that a point meets. It mirrors factor.py."""

import math

import numpy as np

from phasebeam.model.factor import NOISE, has_upper_limits
from phasebeam.model.problem import Problem
from phasebeam.model.receiver_limits import ReceiverLimits, receiver_limits
from phasebeam.model.scaling import largest_errors


def has_lower_limits(problem: Problem) -> bool:
    return bool(problem.user_bounds[0].any())


def level_of(problem: Problem, x: np.ndarray) -> float:
    """The level of the (antennas,) point x."""
    return _weakest(problem, abs(problem.residual(x)))


def level_noise(problem: Problem, x: np.ndarray) -> float:
    """How much of that level may be rounding: a share of the signals that add up at the weakest user."""
    on, low = np.flatnonzero(x), problem.user_bounds[0]
    served = np.flatnonzero(low)
    k = served[(abs(problem.residual(x))[served] / low[served]).argmin()]
    return NOISE * float(abs(problem.target[k]) + abs(x[on]) @ abs(problem.channel[on, k])) / float(low[k])


def at_level(problem: Problem, level: float) -> Problem:
    """The problem with its lower limits multiplied by `level`, but none raised above its upper limit."""
    low, high = problem.user_bounds
    if level > 0:
        return problem.replace(user_min=np.minimum(level * low, high))
    # A problem must have some limit, so it gets one that no setting can miss.
    return problem.replace(user_min=None, user_max=np.minimum(high, 2 * largest_errors(problem).max() or 1.0))


def level_in_line(problem: Problem, at_most: int) -> float:
    """The level if each user's strongest `at_most` signals were all in phase there. No setting does better."""
    strongest = abs(problem.channel)
    if at_most < problem.antennas:
        strongest = -np.partition(-strongest, at_most, axis=0)[:at_most]
    return _weakest(problem, abs(problem.target) + problem.modulus * strongest.sum(axis=0))


def level_at_upper_limits(problem: Problem) -> float:
    """The level at which the lower limits meet user_max, or together use up max_error. It may be infinite."""
    low, high = problem.user_bounds
    return min(_weakest(problem, high), (problem.max_error or math.inf) / math.hypot(*low))


def lower_limits(problem: Problem, unit: float) -> ReceiverLimits:
    """The users that have a user_min, without any upper limit, scaled so that |r_k| = 1 is a level of `unit`."""
    limits = receiver_limits(problem.replace(user_max=None, max_error=None) if has_upper_limits(problem) else problem)
    return limits._replace(channel=limits.channel / unit, target=limits.target / unit)


def _weakest(problem: Problem, magnitudes: np.ndarray) -> float:
    """The least of the (users,) magnitudes, each over its user_min, among the users that have one."""
    low = problem.user_bounds[0]
    return float((magnitudes[low > 0] / low[low > 0]).min())
