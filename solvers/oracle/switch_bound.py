"""A convex bound on the factor where every antenna is a switch.

Scale each upper limit to 1. If a setting b meets t times the limits, any w of norm 1 on one user, or on the
users of max_error, gives the tangent  Re(w^H s) - sum_n Re(w^H h_n) b_n <= t.  So does any average of tangents.
Its left side is least when the antennas with the largest terms are on, and that bounds t. A linear program over
0 <= b <= 1 chooses the average. A poor choice makes the bound weak and never wrong.
"""

import math

import numpy as np

from phasebeam.kernels.budget import Budget
from phasebeam.model.check import ERROR_TOLERANCE
from phasebeam.model.receiver_limits import ReceiverLimits
from phasebeam.solvers import effort
from phasebeam.solvers.oracle.receiver_enumeration import fewest_for_single_receivers

ROUNDS, TANGENTS_PER_ROUND, CLOSE_ENOUGH = 60, 100, 3e-4
# The linear program is dense, and cannot be interrupted.
MOST_ANTENNAS = 1024


def switch_bound(limits: ReceiverLimits, most: int, budget: Budget, enough: float = 0.0) -> float:
    """No setting with at most `most` antennas on keeps the lower limits and has a smaller factor.

    It gives up once the relaxation is seen to reach a factor of `enough`.
    """
    fewest = fewest_for_single_receivers(limits.widened(math.inf))
    if fewest > most:
        return math.inf
    each, antennas = len(limits.low), len(limits.channel)
    if antennas > MOST_ANTENNAS:
        return 0.0
    upper = np.append(limits.high, np.full(len(limits.target) - each, limits.ball))
    # The residual is (b, 1) @ rows.
    rows = np.vstack([-limits.channel, limits.target]) / upper
    shares, tangents, best = np.full(antennas, (fewest + most) / 2 / antennas), np.empty((0, antennas + 1)), 0.0
    for _ in range(ROUNDS):
        violated = _tangents(rows, each, shares, max(best * (1 + CLOSE_ENOUGH), enough))
        tangents = np.vstack([tangents, violated])
        if budget.spent or not len(violated) or not (solution := _minimax(tangents, int(fewest), most, budget)):
            break
        shares, weights = solution
        best = max(best, _least(np.einsum("j,jn", weights, tangents), int(fewest), most))
        # Tangents that are far from binding only slow the next program down.
        tangents = tangents[np.einsum("jn,n", tangents, np.append(shares, 1)) >= 0.5 * best]
    rounding = 1e-11 * float(np.linalg.norm(abs(rows).sum(axis=0)))
    return max(best * (1 - 2 * ERROR_TOLERANCE) - rounding, 0.0)


def _tangents(rows: np.ndarray, each: int, shares: np.ndarray, level: float) -> np.ndarray:
    """(tangent, antennas + 1) for limits whose ratio exceeds `level` at `shares`."""
    # einsum stays out of BLAS, whose threads make small products far slower on a busy machine.
    residual = np.einsum("n,nk", np.append(shares, 1), rows)
    ratios, error = abs(residual[:each]), np.linalg.norm(residual[each:])
    # Neighbouring users are often neighbouring directions, so the peaks among them come first.
    is_peak = (ratios >= np.roll(ratios, 1)) & (ratios >= np.roll(ratios, -1))
    users = np.lexsort((-ratios, ~is_peak))
    users = users[ratios[users] > level][:TANGENTS_PER_ROUND]
    found = (rows[:, users] * residual[users].conj() / ratios[users]).real.T
    if error > level:
        return np.vstack([found, np.einsum("nk,k", rows[:, each:], residual[each:].conj() / error).real])
    return found


def _minimax(tangents: np.ndarray, fewest: int, most: int, budget: Budget) -> tuple[np.ndarray, np.ndarray] | None:
    """The shares b with the least largest tangent, and the tangents' dual weights, which sum to at most 1."""
    from scipy.optimize import linprog

    antennas = tangents.shape[1] - 1
    count = np.append(np.ones(antennas), 0)
    solved = linprog(
        1 - count,
        A_ub=np.vstack([np.column_stack([tangents[:, :-1], -np.ones(len(tangents))]), count, -count]),
        b_ub=np.append(-tangents[:, -1], [most, -fewest]),
        bounds=[(0, 1)] * antennas + [(0, None)],
        options={"time_limit": min(budget.remaining, effort.LINEAR_PROGRAM_SECONDS), "presolve": False},
    )
    if not solved.success:
        return None
    weights = np.maximum(-solved.ineqlin.marginals[:-2], 0)
    return solved.x[:-1], weights / max(weights.sum(), 1.0)


def _least(tangent: np.ndarray, fewest: int, most: int) -> float:
    """Its least value over all settings with `fewest` to `most` antennas on."""
    rising = np.sort(tangent[:-1])
    return float(tangent[-1] + rising[:fewest].sum() + np.minimum(rising[fewest:most], 0).sum())
