"""Small problems with limits per receiver, and brute force for them."""

import itertools

import numpy as np

import phasebeam as pb

from support import CHANNEL_KINDS, channel_of_kind, gaussian


def random_problem(seed, antennas, bits):
    """A mix of every kind of limit, in units that differ from user to user."""
    rng = np.random.default_rng(seed)
    users = int(rng.integers(1, 4))
    H, s = gaussian(rng, antennas, users), gaussian(rng, users) * (rng.random() < 0.6)
    low = rng.uniform(0.3, 2, users) * (rng.random(users) < (0.3 if s.any() else 0.8))
    high = np.where(rng.random(users) < 0.7, low + rng.uniform(0.1, 0.7, users), np.inf)
    high[0] = min(high[0], low[0] + 0.5)
    fixed = np.where(rng.random(antennas) < rng.choice([0, 0.4, 1]), 180.0 * rng.integers(2, size=antennas), np.nan)
    max_error = rng.uniform(0.5, 3) if rng.random() < 0.3 else None
    unit = np.full(users, 1e-6) if max_error else 10.0 ** rng.integers(-7, 4, users)
    given = {"user_min": low * unit, "user_max": high * unit, "fixed_phases": fixed if bits else fixed + 33}
    return pb.Problem(H * unit * 2, s * unit, max_error and max_error * 1e-6, modulus=0.5, phase_bits=bits, **given)


def factors(problem, points):
    """Of each row, by NumPy alone; infinite if it misses a user_min."""
    errors = abs(problem.target - points @ problem.channel)
    total = np.linalg.norm(errors, axis=1) / (problem.max_error or np.inf)
    kept = (errors >= problem.user_min * (1 - 1e-6)).all(axis=1)
    return np.where(kept, np.maximum(total, (errors / problem.user_max).max(axis=1)), np.inf)


def all_settings(problem):
    steps = np.exp(2j * np.pi * np.arange(2**problem.phase_bits) / 2**problem.phase_bits)
    choices = [[0, *(steps if np.isnan(t) else [np.exp(1j * np.radians(t))])] for t in problem.fixed_phases]
    return problem.modulus * np.array(list(itertools.product(*choices)))


def lower_limited_problem(seed, antennas, users, bits):
    """Lower limits alone, with or without a target and switches. Some channels are degenerate."""
    rng = np.random.default_rng(seed)
    H = channel_of_kind(CHANNEL_KINDS[seed % 7] if rng.random() < 0.4 else "plain", rng, antennas, users)
    fixed = np.where(rng.random(antennas) < rng.choice([0, 0, 0.4, 1]), 180.0 * rng.integers(2, size=antennas), np.nan)
    target = gaussian(rng, users) * rng.choice([0, 0, 0.3, 3])
    low = rng.uniform(0.3, 2, users)
    return pb.Problem(H, target, modulus=0.5, phase_bits=bits, user_min=low, fixed_phases=fixed if bits else fixed + 33)


def levels(problem, points):
    """Of each row, by NumPy alone; minus infinity if it misses an upper limit."""
    errors, (low, high) = abs(problem.target - points @ problem.channel), problem.user_bounds
    kept = (errors <= high * (1 + 1e-6)).all(axis=1)
    kept &= np.linalg.norm(errors, axis=1) <= (problem.max_error or np.inf) * (1 + 1e-6)
    return np.where(kept, (errors[:, low > 0] / low[low > 0]).min(axis=1), -np.inf)
