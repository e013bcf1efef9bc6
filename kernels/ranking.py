"""Which antennas are likely to be in a small solution. This orders searches, and never affects a verdict."""

import numpy as np

from phasebeam.model.scaling import Scaled

# With more users the diagonal of C has to do. LAPACK would start threads, which crawl on a busy machine.
FEW_USERS = 16


def promise(scaled: Scaled, size: int) -> np.ndarray:
    """(antennas,) scores for joining a support of `size` antennas.

    With random phases, the signal of a support is about Gaussian with covariance C = sum h h^H. The
    chance that it meets the target s goes with exp(-s^H C^-1 s) / det C. The score is the first-order
    change of its logarithm: an antenna should point along the target, and spread little elsewhere.
    """
    channel, target, users = scaled.channel, scaled.target, len(scaled.target)
    share, power = size / len(channel), (abs(channel) ** 2).sum(axis=0)
    blur = min(scaled.limit, 1e100) ** 2 / users + 1e-9 * share * power.sum()
    if users <= FEW_USERS:
        whitening = np.linalg.inv(np.linalg.cholesky(share * channel.T @ channel.conj() + blur * np.eye(users)))
        channel, target = channel @ whitening.T, whitening @ target
    else:
        channel, target = channel / np.sqrt(share * power + blur), target / np.sqrt(share * power + blur)
    return abs((channel * target.conj()).sum(axis=1)) ** 2 - (abs(channel) ** 2).sum(axis=1)
