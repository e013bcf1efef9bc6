"""Which antennas are likely to be in a small solution. This orders searches, and never affects a verdict."""

import numpy as np

from phasebeam.model.scaling import Scaled


def promise(scaled: Scaled, size: int) -> np.ndarray:
    """(antennas,) scores for joining a support of `size` antennas.

    With random phases, the signal of a support is about Gaussian with covariance C = sum h h^H. The
    chance that it meets the target s goes with exp(-s^H C^-1 s) / det C. The score is the first-order
    change of its logarithm, from a diagonal C: an antenna should point along the target, and spread
    little elsewhere.
    """
    power = abs(scaled.channel) ** 2
    variance = size * power.mean(axis=0) + scaled.limit**2 / len(scaled.target)
    along = (scaled.channel * (scaled.target.conj() / variance)).sum(axis=1)
    return abs(along) ** 2 - (power / variance).sum(axis=1)
