"""Improving the phases of a fixed set of antennas."""

from functools import partial
from typing import NamedTuple

import numpy as np

from phasebeam.kernels.budget import Budget
from phasebeam.kernels.cholesky import add_outer, factorise, set_diagonal, solve
from phasebeam.kernels.compiling import kernel
from phasebeam.kernels.primitives import copy, inner, nearest_step, norm2, set_residual, stopped, subtract
from phasebeam.model.check import nearest_phase
from phasebeam.model.scaling import Scaled


class RefineSpace(NamedTuple):
    """Scratch arrays. After `refine`, `residual` belongs to the refined point."""

    residual: np.ndarray
    trial: np.ndarray
    rounded: np.ndarray
    matrix: np.ndarray
    step: np.ndarray


def refine_space(size: int, users: int) -> RefineSpace:
    return RefineSpace(
        np.empty(users, complex),
        np.empty(size, complex),
        np.empty(size, complex),
        np.empty((2 * users, 2 * users)),
        np.empty(2 * users),
    )


@kernel
def turn_each(rows: np.ndarray, x: np.ndarray, residual: np.ndarray, steps: int) -> float:
    """Give each antenna in turn its best phase with the others held. Returns the squared error."""
    for n in range(len(rows)):
        best = nearest_step(inner(rows[n], residual) + norm2(rows[n]) * x[n], steps)
        subtract(residual, rows[n], best - x[n])
        x[n] = best
    return norm2(residual)


@kernel
def factorise_tangents(rows: np.ndarray, x: np.ndarray, damping: float, space: RefineSpace, stop: np.ndarray) -> None:
    """Factorise J J^T + damping I, unless stopped. Column n of J is i x_n h_n: how the signal moves with phase n."""
    set_diagonal(space.matrix, damping)
    for n in range(len(rows)):
        if stopped(stop):
            return
        add_outer(space.matrix, rows[n], 1j * x[n], 1.0, space.step)
    factorise(space.matrix, stop)


@kernel
def gauss_newton_trial(rows: np.ndarray, x: np.ndarray, space: RefineSpace) -> None:
    """Turn all phases by J^T (J J^T + damping I)^-1 r, into space.trial, given that matrix's factor."""
    step = space.step
    for k in range(rows.shape[1]):
        step[2 * k], step[2 * k + 1] = space.residual[k].real, space.residual[k].imag
    solve(space.matrix, step)
    for n in range(len(rows)):
        pull = 0j
        for k in range(rows.shape[1]):
            pull += rows[n, k].conjugate() * complex(step[2 * k], step[2 * k + 1])
        angle = (x[n].conjugate() * pull).imag
        space.trial[n] = nearest_step(x[n] * complex(1.0, angle), 0)


@kernel
def descend(
    rows: np.ndarray, target: np.ndarray, x: np.ndarray, goal: float, rounds: int, space: RefineSpace, stop: np.ndarray
) -> float:
    """Damped Gauss-Newton on continuous phases, until the squared error reaches `goal` or stalls."""
    error = set_residual(rows, target, x, space.residual)
    damping = 0.3
    for _ in range(rounds):
        if error <= goal or len(rows) == 0:
            break
        # Damping in step with the error gives short steps far away and Newton steps close by.
        factorise_tangents(rows, x, damping * error, space, stop)
        if stopped(stop):
            break
        gauss_newton_trial(rows, x, space)
        set_residual(rows, target, space.trial, space.residual)
        trial_error = turn_each(rows, space.trial, space.residual, 0)
        if trial_error < error:
            copy(space.trial, x, len(rows))
            gain, error, damping = error - trial_error, trial_error, damping / 3
            if gain * rounds < 0.1 * (error - goal):
                break
        elif damping > 10:
            return set_residual(rows, target, x, space.residual)
        else:
            set_residual(rows, target, x, space.residual)
            damping *= 8
    return error


@kernel
def descend_on_steps(
    rows: np.ndarray, target: np.ndarray, x: np.ndarray, steps: int, r: np.ndarray, stop: np.ndarray
) -> float:
    """Round to the phase steps, then turn single antennas while that helps."""
    for n in range(len(rows)):
        x[n] = nearest_step(x[n], steps)
    error = set_residual(rows, target, x, r)
    while True:
        before, error = error, turn_each(rows, x, r, steps)
        if not error < before * (1 - 1e-9) or stopped(stop):
            return error


@kernel
def refine(
    rows: np.ndarray,
    target: np.ndarray,
    x: np.ndarray,
    steps: int,
    goal: float,
    rounds: int,
    space: RefineSpace,
    stop: np.ndarray,
) -> float:
    """Lower the squared error of the unit phases x on the (size, users) rows, and return it."""
    if steps == 0:
        return descend(rows, target, x, goal, rounds, space, stop)
    # Coarse steps favour staying near x; fine steps favour the rounded continuous optimum.
    copy(x, space.rounded, len(rows))
    descend(rows, target, space.rounded, 0.0, rounds, space, stop)
    from_continuous = descend_on_steps(rows, target, space.rounded, steps, space.residual, stop)
    if from_continuous < descend_on_steps(rows, target, x, steps, space.residual, stop):
        copy(space.rounded, x, len(rows))
    return set_residual(rows, target, x, space.residual)


def polish(
    scaled: Scaled, x: np.ndarray, goal: float = 0.0, budget: Budget | None = None, least_rounds: int = 2
) -> np.ndarray:
    """The (antennas,) point x with its support kept and its error lowered, no further than to `goal`."""
    on = np.flatnonzero(x)
    phases = nearest_phase(x[on], scaled.steps)
    space = refine_space(len(on), len(scaled.target))
    # Each round costs a (2K x 2K) factorisation, so big problems get fewer.
    operations = (len(on) + len(scaled.target)) * 4 * len(scaled.target) ** 2
    rounds = int(np.clip(2e8 / operations, least_rounds, 100))
    work = partial(refine, scaled.channel[on], scaled.target, phases, scaled.steps, goal**2, rounds, space)
    (budget or Budget()).run(work, rounds * operations)
    polished = np.zeros(len(x), complex)
    polished[on] = phases
    return polished
