"""Trying several swaps at once: each lane holds one support, and refines its phases in single precision.

With G the Gram matrix of a support and B_ij = conj(x_i) G_ij x_j, let t_i = conj(x_i) h_i^H r for the
residual r. Gauss-Newton turns the phases by the angles that solve (Re B + damping I) angles = Im t.
"""

from typing import NamedTuple

import numpy as np

from phasebeam.kernels.compiling import inlined, kernel
from phasebeam.kernels.lanes import WIDTH, Lanes, larger, load, product, repeat, root, spread, store
from phasebeam.kernels.primitives import stopped
from phasebeam.model.scaling import Scaled

RE, IM = 0, 1
# Gauss-Newton rounds for each swap, and their damping as a share of the squared error.
ROUNDS, DAMPING = 6, 0.05


class Trials(NamedTuple):
    """After the antennas, the target is one more row of `products`, and the last row of each support."""

    products: np.ndarray  # (i, j, re/im): h_i^H h_j for all antennas
    gram: np.ndarray  # (i, j, re/im, lane): its lower triangle for each lane's support
    x: np.ndarray  # (i, re/im, lane); the target's is -1
    slopes: np.ndarray  # (i, lane): Im t
    matrix: np.ndarray  # (i, j, lane)
    errors: np.ndarray  # (lane,): squared


def new_trials(scaled: Scaled, size: int) -> Trials:
    """Room for supports of up to `size` antennas."""
    vectors = np.vstack([scaled.channel, scaled.target]) if size else scaled.channel[:0]
    products = (vectors.conj() @ vectors.T).astype(np.complex64)[..., None].view(np.float32)
    shapes = (size + 1, size + 1, 2), (size + 1, 2), (size + 1,), (size + 1, size + 1), ()
    return Trials(products, *(np.zeros((*shape, WIDTH), np.float32) for shape in shapes))


@kernel
def fill_lanes(trials: Trials, on: np.ndarray, x: np.ndarray, size: int) -> None:
    """Put the same point in every lane."""
    for i in range(size + 1):
        antenna, phase = (on[i], x[i]) if i < size else (len(trials.products) - 1, -1 + 0j)
        store(trials.x, (i, RE, 0), spread(phase.real))
        store(trials.x, (i, IM, 0), spread(phase.imag))
        for j in range(i + 1):
            other = on[j] if j < i else antenna
            store(trials.gram, (i, j, RE, 0), repeat(trials.products, (antenna, other, RE)))
            store(trials.gram, (i, j, IM, 0), repeat(trials.products, (antenna, other, IM)))


@kernel
def swap_in_lane(trials: Trials, lane: int, on: np.ndarray, size: int, place: int, antenna: int, x: complex) -> None:
    trials.x[place, RE, lane], trials.x[place, IM, lane] = x.real, x.imag
    for i in range(size + 1):
        other = len(trials.products) - 1 if i == size else antenna if i == place else on[i]
        row, column, left, right = (i, place, other, antenna) if i > place else (place, i, antenna, other)
        for part in range(2):
            trials.gram[row, column, part, lane] = trials.products[left, right, part]


@inlined
def _linearise(trials: Trials, size: int) -> Lanes:
    """Fill Re B and Im t. Returns the squared error, which is the sum of all B_ij."""
    gram, x, slopes = trials.gram, trials.x, trials.slopes
    error = spread(0.0)
    for i in range(size + 1):
        x_re, x_im, own = load(x, (i, RE, 0)), 0.0 - load(x, (i, IM, 0)), load(gram, (i, i, RE, 0))
        sum_re = sum_im = spread(0.0)
        for j in range(i):
            re, im = product(x_re, x_im, load(gram, (i, j, RE, 0)), load(gram, (i, j, IM, 0)))
            re, im = product(re, im, load(x, (j, RE, 0)), load(x, (j, IM, 0)))
            store(trials.matrix, (i, j, 0), re)
            store(slopes, (j, 0), load(slopes, (j, 0)) + im)
            sum_re, sum_im = sum_re + re, sum_im + im
        store(trials.matrix, (i, i, 0), own)
        store(slopes, (i, 0), 0.0 - sum_im)
        error += own + 2.0 * sum_re
    return error


@inlined
def _solve_angles(trials: Trials, size: int, damping: Lanes) -> None:
    """By Cholesky. Im t rides along as one more row, which ends up holding the angles."""
    matrix = trials.matrix
    for j in range(size):
        store(matrix, (size, j, 0), load(trials.slopes, (j, 0)))
    for j in range(size):
        pivot = load(matrix, (j, j, 0)) + damping
        for k in range(j):
            pivot -= load(matrix, (j, k, 0)) * load(matrix, (j, k, 0))
        inverse = 1.0 / root(larger(pivot, damping))
        store(matrix, (j, j, 0), inverse)
        # Four rows at a time, so that no sum waits for its last term. Spare ones repeat the last row.
        for i in range(j + 1, size + 1, 4):
            i1, i2, i3 = min(i + 1, size), min(i + 2, size), min(i + 3, size)
            a, b = load(matrix, (i, j, 0)), load(matrix, (i1, j, 0))
            c, d = load(matrix, (i2, j, 0)), load(matrix, (i3, j, 0))
            for k in range(j):
                entry = load(matrix, (j, k, 0))
                a, b = a - entry * load(matrix, (i, k, 0)), b - entry * load(matrix, (i1, k, 0))
                c, d = c - entry * load(matrix, (i2, k, 0)), d - entry * load(matrix, (i3, k, 0))
            store(matrix, (i, j, 0), a * inverse)
            store(matrix, (i1, j, 0), b * inverse)
            store(matrix, (i2, j, 0), c * inverse)
            store(matrix, (i3, j, 0), d * inverse)
    for j in range(size - 1, -1, -1):
        angle = load(matrix, (size, j, 0)) * load(matrix, (j, j, 0))
        store(matrix, (size, j, 0), angle)
        for k in range(j):
            store(matrix, (size, k, 0), load(matrix, (size, k, 0)) - angle * load(matrix, (j, k, 0)))


@kernel
def refine_lanes(trials: Trials, size: int, least_damped: float, stop: np.ndarray) -> None:
    """Lower each lane's error, and leave it in `errors`."""
    for left in range(ROUNDS, -1, -1):
        error = _linearise(trials, size)
        store(trials.errors, (0,), error)
        if left == 0 or stopped(stop):
            break
        _solve_angles(trials, size, DAMPING * larger(error, least_damped))
        for i in range(size):
            angle = load(trials.matrix, (size, i, 0))
            shrink = 1.0 / root(1.0 + angle * angle)
            re, im = product(load(trials.x, (i, RE, 0)), load(trials.x, (i, IM, 0)), shrink, angle * shrink)
            store(trials.x, (i, RE, 0), re)
            store(trials.x, (i, IM, 0), im)
