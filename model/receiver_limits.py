"""A problem with limits for each user or fixed phases, in the units that its kernels work in."""

import math
from typing import NamedTuple

import numpy as np

from phasebeam.model.problem import Problem
from phasebeam.model.scaling import Scaled, largest_errors, rescale

# The kernels for one error limit grow with the square of the users, so a filter keeps only this many.
FILTER_USERS = 32


class ReceiverLimits(NamedTuple):
    """With r = target - channel.T @ x:  low_k <= |r_k| <= high_k for k < len(low), and ||the rest of r|| <= ball.

    Each user that has a limit is a column, scaled by that limit. With max_error, all users follow again,
    scaled by it. A fixed phase is folded into its antenna's row, which then has the single step 1.
    """

    channel: np.ndarray
    target: np.ndarray
    low: np.ndarray
    high: np.ndarray
    ball: float
    steps: np.ndarray  # (antennas,) how many phases each may take; 0 for any
    turns: np.ndarray  # (antennas,) x here, times this, is the problem's x over its modulus

    def widened(self, factor: float) -> "ReceiverLimits":
        """With the upper limits multiplied by `factor`."""
        return self._replace(high=self.high * factor, ball=self.ball * factor)


def receiver_limits(problem: Problem) -> ReceiverLimits:
    low, high = problem.user_bounds
    own = np.flatnonzero((low > 0) | (high < math.inf))
    unit = np.where(high < math.inf, high, low)[own]
    everyone = np.arange(problem.users if problem.max_error else 0)
    columns, units = np.concatenate([own, everyone]), np.append(unit, [problem.max_error or 1.0] * len(everyone))
    degrees = np.full(problem.antennas, np.nan) if problem.fixed_phases is None else problem.fixed_phases
    turns = np.exp(1j * np.radians(np.nan_to_num(degrees)))
    steps = np.where(np.isnan(degrees), 2**problem.phase_bits if problem.phase_bits else 0, 1)
    channel = np.ascontiguousarray(problem.channel[:, columns] / units * problem.modulus * turns[:, None])
    return ReceiverLimits(
        channel, problem.target[columns] / units, low[own] / unit, high[own] / unit, 1.0, steps, turns
    )


def enclosing(problem: Problem) -> Scaled:
    """One error limit that every solution meets, so that a selection that is infeasible under it is infeasible.

    If |r_k| <= u_k for J users, then the r_k / u_k have a norm of at most sqrt(J). Dropping users, lower limits
    and fixed phases only lets more through. Of this and max_error itself, the smaller in volume is taken.
    """
    if not problem.has_limits:
        return rescale(problem)
    steps = 2**problem.phase_bits if problem.phase_bits else 0
    high = np.minimum(problem.user_bounds[1], problem.max_error or math.inf)
    binding = np.flatnonzero(high < largest_errors(problem))
    users = binding[np.argsort(-abs(problem.target[binding]) / high[binding], kind="stable")][:FILTER_USERS]
    if not len(users):
        return Scaled(np.zeros((problem.antennas, 1), complex), np.zeros(1, complex), 1.0, steps)
    units, limit = high[users], math.sqrt(len(users))
    if problem.max_error and np.log(limit * units / problem.max_error).mean() >= 0:
        units, limit = np.full(len(users), problem.max_error), 1.0
    channel = np.ascontiguousarray(problem.channel[:, users] / units * problem.modulus)
    return Scaled(channel, problem.target[users] / units, limit, steps)
