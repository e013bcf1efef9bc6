"""Quick points for problems so large that the relaxation, and adding antennas one by one, take seconds."""

from collections.abc import Iterator

import numpy as np

from phasebeam.kernels.budget import Budget
from phasebeam.kernels.ranking import promise
from phasebeam.kernels.refine import polish
from phasebeam.model.scaling import ACCEPT, Scaled

# In antennas x users^2, the cost of one step of either.
HUGE = 1e7
# Counts to try, per user. Two phases a user match the real equations, so nearly any antennas will do.
AMPLE, TIGHTER = 3, (2.3, 2.1)
ROUNDS = 30


def first_points(scaled: Scaled, budget: Budget) -> Iterator[np.ndarray]:
    """Yield ever sparser (antennas,) solutions, by Gauss-Newton on the most promising antennas; or none."""
    antennas, users = scaled.channel.shape
    if scaled.steps or antennas * users**2 < HUGE or budget.spent:
        return
    order = np.argsort(-promise(scaled, AMPLE * users), kind="stable")
    pulls = (scaled.channel @ scaled.target.conj()).conj()
    # The signals of a strong channel must mostly cancel, which phases that follow no pattern nearly do.
    scattered = np.exp(1j * np.arange(antennas) ** 2 * np.sqrt(2))

    def solution(size: float, start: np.ndarray) -> np.ndarray | None:
        x = np.zeros(antennas, complex)
        x[order[: int(size)]] = start[order[: int(size)]]
        x = polish(scaled, x, scaled.limit, budget, ROUNDS)
        return x if np.linalg.norm(scaled.target - x @ scaled.channel) <= ACCEPT * scaled.limit else None

    size, x = AMPLE * users, solution(AMPLE * users, scattered)
    # A weak channel needs more antennas, all pulling towards the target.
    while x is None and size < antennas and not budget.spent:
        size *= 2
        if abs(pulls[order[:size]]).sum() > np.linalg.norm(scaled.target) ** 2:
            x = solution(size, np.exp(1j * np.angle(pulls)))
    tighter = [per_user * users for per_user in TIGHTER if size == AMPLE * users]
    while x is not None:
        yield x
        x = solution(tighter.pop(0), x) if tighter and not budget.spent else None
