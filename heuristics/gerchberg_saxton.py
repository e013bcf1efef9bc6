"""The weighted Gerchberg-Saxton iteration, which raises the weakest of several users.

Each step sends the users' present phases back through the channel, with a weight for each user. Every antenna
takes the phase of what arrives, and those that gain most from it are on. Then the weights of the users
that are weaker than the average rise, and the others fall. At a fixed point the weights are Lagrange multipliers.
"""

import math
from typing import NamedTuple

import numpy as np

from phasebeam.kernels.budget import Budget
from phasebeam.kernels.compiling import inlined, kernel
from phasebeam.kernels.primitives import abs2, copy, inner, nearest_step, stopped, subtract, times
from phasebeam.model.receiver_limits import ReceiverLimits

# A run ends after this many steps, or after PATIENCE steps in a row that each gained less than a share LEAST_GAIN.
MOST_STEPS, PATIENCE, LEAST_GAIN = 1000, 30, 1e-5
# A weight that reached 0 could never grow again.
LEAST_WEIGHT = 1e-6
# The threshold for being on is found to 2^-HALVINGS of the largest gain.
HALVINGS = 40


class Iterate(NamedTuple):
    """The state of one run."""

    residual: np.ndarray  # (users,)
    weights: np.ndarray  # (users,)
    sent_back: np.ndarray  # (users,)
    x: np.ndarray  # (antennas,) the best phase of each antenna, whether it is on or not
    gains: np.ndarray  # (antennas,)
    best: np.ndarray  # (antennas,)


def gerchberg_saxton(limits: ReceiverLimits, at_most: int, phases: np.ndarray, budget: Budget) -> np.ndarray:
    """The best (antennas,) point of one run from these (users,) unit phases. `limits` has lower limits of 1 alone."""
    antennas, users = limits.channel.shape
    x, gains, best = np.empty(antennas, complex), np.empty(antennas), np.zeros(antennas, complex)
    iterate = Iterate(phases.astype(complex), np.ones(users), np.empty(users, complex), x, gains, best)
    budget.run(lambda stop: _iterate(limits, iterate, at_most, stop), MOST_STEPS * antennas * (users + 2.0 * HALVINGS))
    return best * limits.turns


@inlined
def _threshold(gains: np.ndarray, at_most: int) -> tuple[float, int]:
    """A gain that at most `at_most` antennas exceed, and how many do. Those just below it may fill the rest."""
    low, high, above = 0.0, 0.0, 0
    for n in range(len(gains)):
        high = max(high, gains[n])
    for _ in range(HALVINGS):
        middle, count = (low + high) / 2, 0
        for n in range(len(gains)):
            count += gains[n] > middle
        if count > at_most:
            low = middle
        else:
            high, above = middle, count
        if count == at_most:
            break
    return high, above


@kernel
def _choose_antennas(limits: ReceiverLimits, iterate: Iterate, at_most: int) -> None:
    """Set x to the point that makes the most of  sum_k weight_k Re(conj(phase of r_k) r_k)."""
    x, gains = iterate.x, iterate.gains
    for k in range(len(iterate.residual)):
        iterate.sent_back[k] = times(nearest_step(iterate.residual[k], 0), -iterate.weights[k])
    for n in range(len(x)):
        pull = inner(limits.channel[n], iterate.sent_back)
        x[n] = nearest_step(pull, limits.steps[n]) if limits.steps[n] != 1 else 1 + 0j
        gains[n] = (pull.conjugate() * x[n]).real
    threshold, above = _threshold(gains, at_most) if at_most < len(x) else (0.0, len(x))
    for n in range(len(x)):
        if gains[n] > threshold:
            continue
        # Equal antennas have equal gains, and no threshold parts them.
        fills_a_place = above < at_most and gains[n] > threshold * (1 - 1e-9)
        above += fills_a_place
        if not fills_a_place:
            x[n] = 0


@kernel
def _reweigh(iterate: Iterate) -> float:
    """Divide each weight by the root of its user's level, and make them sum to 1. Returns the weakest level."""
    weights, weakest, total = iterate.weights, math.inf, 0.0
    for k in range(len(weights)):
        level = math.sqrt(abs2(iterate.residual[k]))
        weakest = min(weakest, level)
        weights[k] /= math.sqrt(level + 1e-12)
        total += weights[k]
    for k in range(len(weights)):
        weights[k] = max(weights[k] / total, LEAST_WEIGHT / len(weights))
    return weakest


@kernel
def _iterate(limits: ReceiverLimits, iterate: Iterate, at_most: int, stop: np.ndarray) -> None:
    """Fills iterate.best."""
    best, idle = 0.0, 0
    for _ in range(MOST_STEPS):
        _choose_antennas(limits, iterate, at_most)
        copy(limits.target, iterate.residual, len(limits.target))
        for n in range(len(iterate.x)):
            if iterate.x[n] != 0:
                subtract(iterate.residual, limits.channel[n], iterate.x[n])
        level = _reweigh(iterate)
        idle = 0 if level > best * (1 + LEAST_GAIN) else idle + 1
        if level > best:
            best = level
            copy(iterate.x, iterate.best, len(iterate.x))
        if idle == PATIENCE or stopped(stop):
            return
