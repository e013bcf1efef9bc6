"""Proving one support infeasible by multipliers on its modulus constraints.

For any real d, adding sum_n d_n (|x_n|^2 - 1) to the squared error changes nothing on the circle.
If the sum stays above the squared limit for all complex x, the support is infeasible. Unlike the
convex relaxation, a negative d_n also punishes an antenna that would like to be weaker than 1.
"""

import math
from typing import NamedTuple

import numpy as np

from phasebeam.kernels.compiling import kernel
from phasebeam.kernels.primitives import abs2, inner, norm2, times

MAX_SIZE = 32
STEPS_PER_ANTENNA = 12
# A step never takes the quadratic more than this much closer to losing convexity.
LEAST_MODULUS = 0.4
# Cholesky's backward error is below 1e-13 of the matrix's size at these orders.
CERTIFICATE_MARGIN = 1e-12


class Multipliers(NamedTuple):
    """Scratch arrays. Index M, after the M antennas, belongs to the target."""

    gram: np.ndarray
    swept: np.ndarray
    column: np.ndarray
    d: np.ndarray


def multiplier_space(size: int, users: int) -> Multipliers:
    """Empty where the bound is not worth its cost: with many antennas the convex one is as good."""
    order = size + 1 if 2 <= size <= min(2 * users, MAX_SIZE) else 0
    square = np.empty((order, order), complex)
    return Multipliers(square, square.copy(), np.empty(order, complex), np.empty(order))


@kernel
def _subtract_outer(matrix: np.ndarray, column: np.ndarray, weight: float) -> None:
    for i in range(len(column)):
        scaled, line = times(column[i], weight), matrix[i]
        for j in range(len(column)):
            line[j] -= scaled * column[j].conjugate()


@kernel
def _minimise(space: Multipliers) -> None:
    """Sweep out all antennas. With G their Gram matrix plus diag(d), `swept` then holds -G^-1, beside
    it the quadratic's free minimiser, and in the corner its minimum plus sum(d)."""
    swept, column, size = space.swept, space.column, len(space.d) - 1
    for i in range(size + 1):
        for j in range(size + 1):
            swept[i, j] = space.gram[i, j]
        swept[i, i] += space.d[i]
    for n in range(size):
        inverse = 1 / swept[n, n].real
        for i in range(size + 1):
            column[i] = swept[i, n]
        _subtract_outer(swept, column, inverse)
        for i in range(size + 1):
            swept[i, n] = times(column[i], inverse)
            swept[n, i] = swept[i, n].conjugate()
        swept[n, n] = -inverse


@kernel
def _certifies(space: Multipliers, limit2: float) -> bool:
    """Check d afresh: the claim holds if the bordered matrix is positive definite, so has a Cholesky factor.

    This test alone carries the proof. Rounding in the ascent can only make it fail.
    """
    factor, size = space.swept, len(space.d) - 1
    total = scale = 0.0
    for n in range(size + 1):
        total += space.d[n]
        scale += abs(space.d[n]) + space.gram[n, n].real
    for i in range(size + 1):
        for j in range(i + 1):
            entry = space.gram[i, j]
            for k in range(j):
                entry -= factor[i, k] * factor[j, k].conjugate()
            if j < i:
                factor[i, j] = times(entry, 1 / factor[j, j].real)
                continue
            pivot = entry.real + (space.d[i] if i < size else -total - limit2) - CERTIFICATE_MARGIN * scale
            if not pivot > 0:
                return False
            factor[i, i] = math.sqrt(pivot)
    return True


@kernel
def multipliers_prove_infeasible(rows: np.ndarray, target: np.ndarray, limit: float, space: Multipliers) -> bool:
    """Coordinate ascent on d: each step makes one coefficient of the free minimiser a unit phase."""
    size, gram, swept, d = len(rows), space.gram, space.swept, space.d
    for i in range(size):
        for j in range(i + 1):
            gram[i, j] = inner(rows[i], rows[j])
            gram[j, i] = gram[i, j].conjugate()
        gram[i, size] = inner(rows[i], target)
        gram[size, i] = gram[i, size].conjugate()
        d[i] = 0.3 * limit**2 + 1e-7 * gram[i, i].real
    gram[size, size], d[size] = norm2(target), 0.0
    _minimise(space)
    for _ in range(STEPS_PER_ANTENNA * size):
        bound, best, most, modulus = swept[size, size].real, -1, 0.0, 1.0
        for n in range(size):
            bound -= d[n]
            own = max(math.sqrt(abs2(swept[n, size])), LEAST_MODULUS)
            gain = (own - 1) ** 2 / -swept[n, n].real
            if gain > most:
                best, most, modulus = n, gain, own
        if bound > 1.0001 * limit**2:
            return _certifies(space, limit**2)
        if not most * 50 * size > limit**2 - bound:
            break
        # Raising d_n by t divides x_n by 1 + t G^-1_nn; the rest follows by Sherman-Morrison.
        step = (modulus - 1) / -swept[best, best].real
        d[best] += step
        for i in range(size + 1):
            space.column[i] = swept[i, best]
        _subtract_outer(swept, space.column, -step / modulus)
    return False
