"""The means and comparisons of a report."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

TIME_SHIFT, NODE_SHIFT = 10, 100
RESAMPLES = 5000


class Means(NamedTuple):
    """The three means of some times or node counts that the paper reports."""

    geometric: float
    shifted: float
    arithmetic: float


class SpeedUp(NamedTuple):
    """A ratio that was estimated from paired runs, and its 95% interval."""

    ratio: float
    low: float
    high: float


def means(values: ArrayLike, shift: float, least: float) -> Means:
    """The paper's three means. The geometric one takes values below `least`, such as 0 nodes, as `least`."""
    array = np.asarray(values, float)
    geometric = np.exp(np.log(np.maximum(array, least)).mean())
    return Means(float(geometric), float(np.exp(np.log(array + shift).mean()) - shift), float(array.mean()))


def speed_up(log_ratios: ArrayLike) -> SpeedUp:
    """From log(baseline time / method time), one per instance, by a seeded percentile bootstrap.

    Instances are resampled, not runs: the seeds of one instance are not independent of each other.
    """
    logs = np.asarray(log_ratios, float)
    resampled = np.random.default_rng(0).choice(logs, (RESAMPLES, len(logs))).mean(axis=1)
    low, high = np.exp(np.quantile(resampled, [0.025, 0.975])) if len(logs) > 1 else (np.nan, np.nan)
    return SpeedUp(float(np.exp(logs.mean())), float(low), float(high))


def share_of_speed_up(part: ArrayLike, whole: ArrayLike) -> SpeedUp | None:
    """The mean of one method's log speed-ups as a share of another's, on the same instances.

    Both are resampled together. There is no share unless the whole is clearly a gain, since it is the divisor.
    """
    part_logs, whole_logs = np.asarray(part, float), np.asarray(whole, float)
    if len(whole_logs) < 2 or not speed_up(whole_logs).low > 1:
        return None
    chosen = np.random.default_rng(0).integers(len(whole_logs), size=(RESAMPLES, len(whole_logs)))
    gains = np.maximum(whole_logs[chosen].mean(axis=1), 1e-9)
    low, high = np.quantile(part_logs[chosen].mean(axis=1) / gains, [0.025, 0.975])
    return SpeedUp(float(part_logs.mean() / whole_logs.mean()), float(low), float(high))


def performance_ratios(seconds: np.ndarray, solved: np.ndarray) -> np.ndarray:
    """(runs, methods) time over that of the fastest method to solve the run; infinite if unsolved."""
    times = np.where(solved, seconds, np.inf)
    fastest = times.min(axis=1, keepdims=True)
    return times / np.where(np.isfinite(fastest), fastest, 1.0)
