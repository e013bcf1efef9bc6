"""Which antennas are likely to be in a small solution. This orders searches, and never affects a verdict."""

import numpy as np

from phasebeam.model.scaling import Scaled


def promise(scaled: Scaled, size: int, pool: np.ndarray | None = None) -> np.ndarray:
    """(antennas,) scores for joining `size` antennas that are like those of the `pool`, by default all.

    With random phases, the signal of a support is about Gaussian with covariance C = sum h h^H. The
    chance that it meets the target s goes with exp(-s^H C^-1 s) / det C. The score is the first-order
    change of its logarithm: an antenna should point along the target, and spread little elsewhere.
    """
    rows = scaled.channel if pool is None else scaled.channel[pool]
    covariance = rows.T @ rows.conj() * (size / len(rows))
    users = len(covariance)
    covariance += np.eye(users) * (scaled.limit**2 / users + 1e-9 * covariance.trace().real)
    solved = scaled.channel.conj() @ np.linalg.inv(covariance)
    return abs(solved @ scaled.target) ** 2 - (solved * scaled.channel).real.sum(axis=1)
