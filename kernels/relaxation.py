"""The convex relaxation: min sum |x_n| with |x_n| <= 1 and the error within its limit.

It is solved through its dual, which has one complex variable per user:

    maximise  Re(u^H s) - limit ||u|| - sum_n max(|h_n^H u| - 1, 0)

Only the direction u is kept. The inequality made from it holds for any u, so a rough or
interrupted solve costs strength and never validity.
"""

import math
from typing import NamedTuple

import numpy as np

from phasebeam.kernels.budget import Budget
from phasebeam.kernels.cholesky import add_outer, factorise, set_diagonal, solve
from phasebeam.kernels.compiling import inlined, kernel
from phasebeam.kernels.primitives import abs2, copy, inner, nearest_step, norm2, stopped, subtract, times
from phasebeam.model.scaling import REJECT, ROUNDING, Scaled

SMOOTHING = (0.2, 0.04, 0.008, 1e-3, 1e-4, 1e-5)
NEWTON_STEPS = 25
MANY_ANTENNAS = 512
SWEEPS = 40


class Reach(NamedTuple):
    """Every solution has  sum of weights[n] over its antennas >= need."""

    weights: np.ndarray
    need: float

    def fewest_antennas(self) -> float:
        """The least count that can meet the need; infinite if even all antennas cannot."""
        if not self.need > 0:
            return 0
        sums = np.cumsum(np.sort(self.weights)[::-1])
        return int(np.searchsorted(sums, self.need)) + 1 if sums[-1] >= self.need else math.inf


class Relaxation(NamedTuple):
    """The dual direction (users,), its inequality, and the phases (antennas,) that it favours."""

    direction: np.ndarray
    reach: Reach
    phases: np.ndarray


def reach_along(scaled: Scaled, direction: np.ndarray) -> Reach:
    """The inequality of a direction u.

    By Cauchy-Schwarz, limit ||u|| >= Re(u^H (s - H^T x)) >= Re(u^H s) - sum_n |u^H h_n| |x_n|.
    Both sides are loosened by their rounding error.
    """
    size = abs(direction)
    weights = abs(scaled.channel @ direction.conj()) + ROUNDING * (abs(scaled.channel) @ size)
    need = np.vdot(direction, scaled.target).real - ROUNDING * (abs(scaled.target) @ size)
    return Reach(weights, float(need - REJECT * scaled.limit * math.hypot(*size)))


def reach_at(scaled: Scaled, b: np.ndarray) -> Reach:
    """The inequality that is aimed at the (antennas,) point b. Its u is the least residual over |x_n| <= b_n."""
    residual = np.empty(len(scaled.target), complex)
    _nearest_in_discs(scaled, b, np.zeros(len(b), complex), residual)
    return reach_along(scaled, residual)


def factor_along(scaled: Scaled, direction: np.ndarray, at_most: int) -> float:
    """A multiple of the limit that no point with `at_most` antennas gets below.

    This is the inequality of `reach_along`, solved for the error, with the heaviest antennas on.
    """
    weights, need = reach_along(scaled._replace(limit=0.0), direction)
    shortfall = need - np.sort(weights)[::-1][:at_most].sum() * (1 + ROUNDING)
    return float(shortfall / (REJECT * scaled.limit * math.hypot(*abs(direction)))) if shortfall > 0 else 0.0


def relax(scaled: Scaled, budget: Budget) -> Relaxation:
    """Solve the relaxation by Newton's method on a smoothed dual."""
    antennas, users = scaled.channel.shape
    direction = scaled.target / max(abs(scaled.channel @ scaled.target.conj()).max(), 1e-100)
    if np.linalg.norm(scaled.target) > scaled.limit:
        scratch = np.empty((2 * users, 2 * users)), np.empty((3, 2 * users)), np.empty(users, complex)
        budget.run(lambda stop: _maximise(scaled, direction, *scratch, stop), 200.0 * antennas * users**2)
    phases = np.exp(1j * np.angle(scaled.channel.conj() @ direction))
    return Relaxation(direction, reach_along(scaled, direction), phases)


@inlined
def _smooth_excess(gain2: float, smoothing: float) -> tuple[float, float, float]:
    """For g = sqrt(gain2), a smooth max(g - 1, 0), its slope over g, and its curvature in g."""
    gain = math.sqrt(gain2 + smoothing**2)
    root = math.sqrt((gain - 1) ** 2 + smoothing**2)
    slope = 0.5 * (1 + (gain - 1) / root) / gain
    along = gain2 / gain**2
    return 0.5 * (gain - 1 + root), slope, along * 0.5 * smoothing**2 / root**3 + (1 - along) * slope


@kernel
def _dual_value(scaled: Scaled, u: np.ndarray, smoothing: float) -> tuple[float, bool]:
    """The smoothed dual at u, and whether u shows clearly that all antennas together fall short."""
    need = inner(u, scaled.target).real - scaled.limit * math.sqrt(norm2(u))
    excess = reach = 0.0
    for n in range(len(scaled.channel)):
        gain2 = abs2(inner(scaled.channel[n], u))
        excess += _smooth_excess(gain2, smoothing)[0]
        reach += math.sqrt(gain2)
    return need - excess, need > 1.001 * reach


@kernel
def _newton_step(
    scaled: Scaled, u: np.ndarray, smoothing: float, hessian: np.ndarray, real: np.ndarray, stop: np.ndarray
) -> float:
    """Put the Newton step in real[1], and return the gain that its linear model predicts."""
    gradient, step, radial = real[0], real[1], real[2]
    length = math.sqrt(norm2(u))
    set_diagonal(hessian, 1.000001 * scaled.limit / length)
    add_outer(hessian, u, 1 + 0j, -scaled.limit / length**3, radial)
    for k in range(len(u)):
        gradient[2 * k] = scaled.target[k].real - scaled.limit / length * radial[2 * k]
        gradient[2 * k + 1] = scaled.target[k].imag - scaled.limit / length * radial[2 * k + 1]
    lumped = 0.0
    for n in range(len(scaled.channel)):
        if stopped(stop):
            return 0.0
        row = scaled.channel[n]
        gain = inner(row, u)
        _, slope, curvature = _smooth_excess(abs2(gain), smoothing)
        if len(scaled.channel) > MANY_ANTENNAS and abs2(gain) < 0.5:
            # Far below its threshold an antenna bends the dual little, so its direction can be ignored.
            lumped += slope * norm2(row) / len(u)
        else:
            add_outer(hessian, row, 1j * nearest_step(gain, 0), slope, radial)
            add_outer(hessian, row, nearest_step(gain, 0), curvature, radial)
        for k in range(len(u)):
            pull = row[k] * gain
            gradient[2 * k] -= slope * pull.real
            gradient[2 * k + 1] -= slope * pull.imag
    for i in range(len(step)):
        hessian[i, i] += lumped
    factorise(hessian, stop)
    copy(gradient, step, len(step))
    solve(hessian, step)
    predicted = 0.0
    for i in range(len(step)):
        predicted += gradient[i] * step[i]
    return predicted


@kernel
def _maximise(
    scaled: Scaled, u: np.ndarray, hessian: np.ndarray, real: np.ndarray, trial: np.ndarray, stop: np.ndarray
) -> None:
    for smoothing in SMOOTHING:
        value, infeasible = _dual_value(scaled, u, smoothing)
        for _ in range(NEWTON_STEPS):
            if infeasible or stopped(stop):
                return
            predicted = _newton_step(scaled, u, smoothing, hessian, real, stop)
            if not predicted > 0.01 * smoothing:
                break
            length = 1.0
            while length > 1e-15 and not stopped(stop):
                for k in range(len(u)):
                    trial[k] = u[k] + length * complex(real[1, 2 * k], real[1, 2 * k + 1])
                trial_value, trial_infeasible = _dual_value(scaled, trial, smoothing)
                if trial_value > value + 0.1 * length * predicted:
                    copy(trial, u, len(u))
                    value, infeasible = trial_value, trial_infeasible
                    break
                length /= 3


@kernel
def _nearest_in_discs(scaled: Scaled, radius: np.ndarray, x: np.ndarray, residual: np.ndarray) -> None:
    """Coordinate descent on the error over |x_n| <= radius[n], from x = 0."""
    copy(scaled.target, residual, len(residual))
    for _ in range(SWEEPS):
        for n in range(len(x)):
            if radius[n] > 1e-9:
                row = scaled.channel[n]
                moved = x[n] + times(inner(row, residual), 1 / max(norm2(row), 1e-200))
                if abs2(moved) > radius[n] ** 2:
                    moved = times(moved, radius[n] / math.sqrt(abs2(moved)))
                subtract(residual, row, moved - x[n])
                x[n] = moved
        if norm2(residual) <= scaled.limit**2:
            return
