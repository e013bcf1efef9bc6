"""Turning the phases of a fixed set of antennas until each receiver is within its limits."""

import math
from typing import NamedTuple

import numpy as np

from phasebeam.kernels.budget import Budget
from phasebeam.kernels.cholesky import factorise, set_diagonal, solve
from phasebeam.kernels.compiling import inlined, kernel
from phasebeam.kernels.primitives import abs2, copy, nearest_step, norm2, rotation, set_residual, stopped
from phasebeam.model.receiver_limits import ReceiverLimits
from phasebeam.model.scaling import ACCEPT

# Past this many antennas the normal matrix is replaced by a multiple of the identity.
MOST_IN_MATRIX = 256


class Fitting(NamedTuple):
    """Scratch arrays for one support. The caller fills `rows` and `steps`."""

    rows: np.ndarray
    steps: np.ndarray
    residual: np.ndarray
    trial: np.ndarray
    matrix: np.ndarray
    slopes: np.ndarray  # (3, size): the descent direction, one row of the Jacobian, and that of the ball's norm


def fitting_space(size: int, columns: int) -> Fitting:
    order = size if size <= MOST_IN_MATRIX else 0
    return Fitting(
        np.empty((size, columns), complex),
        np.empty(size, np.int64),
        np.empty(columns, complex),
        np.empty(size, complex),
        np.empty((order, order)),
        np.empty((3, size)),
    )


@inlined
def _miss(size: float, low: float, high: float) -> float:
    """How far a magnitude is above its upper limit or, as a negative number, below its lower one."""
    return size - high if size > high else min(size - low, 0.0)


@kernel
def misfit(limits: ReceiverLimits, residual: np.ndarray) -> tuple[float, bool]:
    """The sum of squared distances from the limits, and whether each is small enough to accept."""
    each, total, fits = len(limits.low), 0.0, True
    for k in range(each):
        size = math.sqrt(abs2(residual[k]))
        total += _miss(size, limits.low[k], limits.high[k]) ** 2
        fits = fits and limits.low[k] <= ACCEPT * size and size <= ACCEPT * limits.high[k]
    size = math.sqrt(norm2(residual[each:]))
    return total + _miss(size, 0.0, limits.ball) ** 2, fits and size <= ACCEPT * limits.ball


@inlined
def _add_square(matrix: np.ndarray, row: np.ndarray, weight: float) -> None:
    for i in range(len(matrix)):
        for j in range(i + 1):
            matrix[i, j] += weight * row[i] * row[j]


@inlined
def _set_slopes(space: Fitting, x: np.ndarray, k: int, direction: complex) -> None:
    """How fast r_k moves along `direction` as each continuous phase turns."""
    for n in range(len(x)):
        space.slopes[1, n] = (direction.conjugate() * x[n] * space.rows[n, k]).imag if space.steps[n] == 0 else 0.0


@kernel
def _gauss_newton_trial(
    limits: ReceiverLimits, space: Fitting, x: np.ndarray, damping: float, stop: np.ndarray
) -> None:
    """Turn the continuous phases towards the limits that are missed, into space.trial.

    Outside a disc, the distance grows with a radial move at full rate. A sideways move counts by the share
    of the radius that lies outside.
    """
    each, matrix, step, row, ball_row = len(limits.low), space.matrix, space.slopes[0], space.slopes[1], space.slopes[2]
    ball_size = math.sqrt(norm2(space.residual[each:]))
    outside = 1 - limits.ball / ball_size if ball_size > limits.ball else 0.0
    set_diagonal(matrix, damping)
    step[:] = ball_row[:] = trace = 0.0
    for k in range(len(space.residual)):
        size, radial = math.sqrt(abs2(space.residual[k])), nearest_step(space.residual[k], 0)
        miss = _miss(size, limits.low[k], limits.high[k]) if k < each else outside * size
        if miss == 0 and (k < each or outside == 0):
            continue
        _set_slopes(space, x, k, radial)
        for n in range(len(x)):
            step[n] -= miss * row[n]
            ball_row[n] += row[n] * size / ball_size if k >= each else 0.0
            trace += row[n] * row[n]
        _add_square(matrix, row, 1.0 if k < each else outside)
        if miss > 0 or k >= each:
            _set_slopes(space, x, k, 1j * radial)
            _add_square(matrix, row, miss / size if k < each else outside)
    if len(matrix):
        _add_square(matrix, ball_row, 1 - outside)
        factorise(matrix, stop)
        solve(matrix, step)
    for n in range(len(x)):
        space.trial[n] = x[n] * rotation(step[n] if len(matrix) else step[n] / (trace + damping))


@kernel
def fit_phases(limits: ReceiverLimits, space: Fitting, x: np.ndarray, rounds: int, stop: np.ndarray) -> bool:
    """Damped Gauss-Newton on the continuous phases of x. Returns whether x then meets the limits."""
    set_residual(space.rows, limits.target, x, space.residual)
    error, fits = misfit(limits, space.residual)
    damping = 0.3
    for _ in range(rounds):
        if fits or damping > 1e4 or stopped(stop):
            break
        _gauss_newton_trial(limits, space, x, damping * error, stop)
        set_residual(space.rows, limits.target, space.trial, space.residual)
        trial_error, trial_fits = misfit(limits, space.residual)
        if trial_error < error:
            copy(space.trial, x, len(x))
            gain, error, fits, damping = error - trial_error, trial_error, trial_fits, damping / 3
            if gain * rounds < 0.1 * error:
                break
        else:
            set_residual(space.rows, limits.target, x, space.residual)
            damping *= 8
    return fits


def fitted(limits: ReceiverLimits, x: np.ndarray, budget: Budget, rounds: int = 200) -> np.ndarray:
    """The (antennas,) point x, in the problem's phases, turned towards the limits."""
    on = np.flatnonzero(x)
    space, phases = fitting_space(len(on), len(limits.target)), np.where(limits.steps[on] == 1, 1 + 0j, x[on])
    space.rows[:], space.steps[:] = limits.channel[on], limits.steps[on]
    if (space.steps == 0).any():
        operations = 4.0 * rounds * space.rows.size * (1 + len(space.matrix))
        budget.run(lambda stop: fit_phases(limits, space, phases, rounds, stop), operations)
    turned = np.zeros(len(x), complex)
    turned[on] = phases * limits.turns[on]
    return turned
