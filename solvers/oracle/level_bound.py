"""A bound on the level of several users: the dual of the semidefinite relaxation.

Scale each user_min to 1, and count the target as one more antenna, which is always on. So r = G^T x, where G has
the rows g_n. The weakest user is no stronger than an average of all, with any weights w >= 0 that sum to 1. Take any
d > 0, and let lambda be the largest eigenvalue of  sum_n W^1/2 g_n g_n^H W^1/2 / d_n.  Then

    level^2  <=  sum_k w_k |r_k|^2  <=  lambda sum_n d_n |x_n|^2  <=  lambda (d of the target + the L largest d_n).

That holds for every w and d, so a poor choice makes the bound weak and never wrong. Good ones are the multipliers of
the relaxation in which each x_n is a vector of length at most 1 (Burer and Monteiro's form of it), and the weighted
Gerchberg-Saxton iteration solves that.

With 1 bit or switches x is real, so the real part of the matrix will do, and its eigenvalue is smaller. Finer steps
and upper limits are left out, which only allows more.
"""

import math

import numpy as np

from phasebeam.kernels.budget import Budget
from phasebeam.model.receiver_limits import ReceiverLimits

MOST_STEPS, STEPS_PER_CERTIFICATE, CLOSE_ENOUGH = 1000, 20, 1e-4
# The eigenvalue cannot be interrupted. Leaving users out keeps the bound valid, so only the weakest take part.
MOST_USERS = 256
# A weight or a multiplier that reached 0 could never grow again.
FLOOR = 1e-9
# The eigenvalue's rounding is far below this share of it.
MARGIN = 1e-9


def semidefinite_bound(limits: ReceiverLimits, at_most: int, budget: Budget, enough: float = 0.0) -> float:
    """No setting with `at_most` antennas, 1 or more, has a larger least |r_k|. It stops at a bound of `enough`."""
    rows = np.vstack([-limits.channel, limits.target])
    rows = rows[:, np.argsort(np.linalg.norm(rows, axis=0))[:MOST_USERS]]
    users, is_real = rows.shape[1], bool(np.isin(limits.steps, (1, 2)).all())
    # Vectors of this many entries are enough in practice for the relaxation to have no false optimum.
    rank = math.isqrt(users) + 3
    received = np.exp(2j * np.pi * np.random.default_rng(0).random((users, rank)))
    levels, amplitudes, bound = np.linalg.norm(received, axis=1), np.ones(users), math.inf
    for step in range(MOST_STEPS):
        if budget.spent:
            break
        # Each user sends back its own direction, with an amplitude that grows while it is among the weak.
        weights = amplitudes / levels / (amplitudes / levels).sum()
        # einsum stays out of BLAS, whose threads make small products far slower on a busy machine.
        pulls = np.einsum("nk,kp->np", rows, (weights[:, None] * received).conj()).conj()
        pulls = pulls.real if is_real else pulls
        d = _multipliers(np.linalg.norm(pulls, axis=1), at_most)
        received = np.einsum("nk,np->kp", rows, pulls / d[:, None])
        levels = np.maximum(np.linalg.norm(received, axis=1), FLOOR)
        if step % STEPS_PER_CERTIFICATE == 0:
            bound = min(bound, certified_bound(rows, weights, d, at_most, is_real))
            # The vectors are a point of the relaxation, so no bound of this kind lies below their level.
            if bound <= max(enough, levels.min() * (1 + CLOSE_ENOUGH)):
                break
        amplitudes = amplitudes / np.sqrt(levels)
        amplitudes = np.maximum(amplitudes / amplitudes.max(), FLOOR)
    return bound


def certified_bound(rows: np.ndarray, weights: np.ndarray, d: np.ndarray, at_most: int, is_real: bool) -> float:
    """The bound for these (users,) weights and (antennas + 1,) multipliers. This alone carries the proof."""
    scaled = rows * np.sqrt(weights) / np.sqrt(d)[:, None]
    if is_real:
        scaled = np.hstack([scaled.real, scaled.imag])
    largest = np.linalg.eigvalsh(scaled.conj().T @ scaled)[-1]
    return math.sqrt(largest * (d[-1] + np.sort(d[:-1])[-at_most:].sum())) * (1 + MARGIN)


def _multipliers(pulls: np.ndarray, at_most: int) -> np.ndarray:
    """(antennas + 1,) the d for which vectors of length pull / d are best, if their squares may sum to `at_most`.

    The antennas with the strongest pulls are fully on, and the others share what is left, over one common d.
    """
    d = np.maximum(pulls, FLOOR * pulls.max() or FLOOR)
    if at_most < len(pulls) - 1:
        squares_from = np.cumsum(np.sort(pulls[:-1]) ** 2)[::-1]
        common = math.sqrt((squares_from[:at_most] / (at_most - np.arange(at_most))).min())
        d[:-1] = np.maximum(d[:-1], common)
    return d
