"""Cheap proofs that a support is infeasible, computed for several last antennas at once.

On a support of M unit phases, adding ridge * (||x||^2 - M) to the squared error changes nothing.
The sum is a strictly convex quadratic f(x), and dropping modulus constraints from it gives lower
bounds. The ridge also keeps every pivot away from 0, so parallel channels do no harm.

Minimising f is a least-squares problem in the matrix [H^T; sqrt(ridge) I], which modified
Gram-Schmidt solves one antenna at a time down the search tree. At depth d, column n of `parts`
holds what the d chosen antennas leave of h_n (K rows), followed by sqrt(ridge) times its d
regression coefficients. The target is one more column.
"""

import math
from typing import NamedTuple

import numpy as np

from phasebeam.kernels.compiling import inlined, kernel
from phasebeam.kernels.lanes import WIDTH, Lanes, exceeds, load, magnitude, root, spread, store
from phasebeam.kernels.primitives import abs2, times
from phasebeam.model.scaling import REFUTE, Scaled

ALL_LANES = 2**WIDTH - 1
POWER, PULL_RE, PULL_IM = 0, 1, 2
# The ridge bounds the condition number by about 1e5 M, so rounding stays far below this share of
# (||s|| + M max ||h_n||)^2, which every screen allows for.
LEAST_RIDGE, MARGIN = 1e-5, 1e-9
MAX_BYTES = 2**27


class Screens(NamedTuple):
    parts: np.ndarray  # (depth, row, re/im, column)
    products: np.ndarray  # (depth, POWER..PULL_IM, column): a column's products with itself and the target
    leeway: np.ndarray  # (depth, i): ridge times entry i of the inverse Gram matrix's diagonal
    ridge: float
    allowed: float  # f above this refutes a support


def screens_apply(scaled: Scaled, size: int) -> bool:
    """With far more antennas than users the span says nothing, and memory is better saved."""
    antennas, users = scaled.channel.shape
    return 2 <= size <= 2 * users and 16 * (size - 1) * (users + size) * antennas <= MAX_BYTES


def new_screens(scaled: Scaled, size: int) -> Screens:
    """The screens at depth 0, or an empty set where they do not apply."""
    antennas, users = scaled.channel.shape
    if not screens_apply(scaled, size):
        return Screens(np.empty((0, 0, 0, 0)), np.empty((0, 0, 0)), np.empty((0, 0)), 1.0, math.inf)
    columns = np.vstack([scaled.channel, scaled.target]).T
    power, pull = (abs(columns) ** 2).sum(axis=0), scaled.target @ columns.conj()
    parts = np.zeros((size - 1, users + size, 2, antennas + 2 * WIDTH))
    parts[0, :users, 0, : antennas + 1], parts[0, :users, 1, : antennas + 1] = columns.real, columns.imag
    products = np.zeros((size - 1, 3, antennas + 2 * WIDTH))
    products[0, :, : antennas + 1] = power, pull.real, pull.imag
    strongest, limit2 = power[:-1].max(), (REFUTE * scaled.limit) ** 2
    # Any ridge is valid. These shares of the limit leave the fewest survivors on Rayleigh channels.
    ridge = max(LEAST_RIDGE * strongest, limit2 * (0.3 if size <= users else 1.0))
    margin = MARGIN * (math.sqrt(power[-1]) + size * math.sqrt(strongest)) ** 2
    return Screens(parts, products, np.zeros((size, size)), ridge, limit2 + margin + ridge * size)


@inlined
def _entry(parts: np.ndarray, depth: int, row: int, column: int) -> complex:
    return complex(parts[depth, row, 0, column], parts[depth, row, 1, column])


@inlined
def _pull(screens: Screens, depth: int, column: int) -> complex:
    return complex(screens.products[depth, PULL_RE, column], screens.products[depth, PULL_IM, column])


@inlined
def _overlap(parts: np.ndarray, depth: int, rows: int, pivot: int, n: int) -> tuple[Lanes, Lanes]:
    """(column pivot)^H (column n), for the lanes from n."""
    rr = ii = ri = ir = spread(0.0)
    for row in range(rows):
        a = _entry(parts, depth, row, pivot)
        re, im = load(parts, (depth, row, 0, n)), load(parts, (depth, row, 1, n))
        rr, ii, ri, ir = rr + a.real * re, ii + a.imag * im, ri + a.real * im, ir + a.imag * re
    return rr + ii, ri - ir


@inlined
def _eliminate(
    parts: np.ndarray, depth: int, row: int, pivot: int, n: int, re: Lanes, im: Lanes
) -> tuple[Lanes, Lanes]:
    """One row of (column n) - (re + i im) * (column pivot)."""
    a = _entry(parts, depth, row, pivot)
    return (
        load(parts, (depth, row, 0, n)) - a.real * re + a.imag * im,
        load(parts, (depth, row, 1, n)) - a.real * im - a.imag * re,
    )


@kernel
def project_out(screens: Screens, depth: int, pivot: int, end: int, users: int, target: int) -> None:
    """Choose antenna `pivot`: fill depth + 1 for the columns from pivot + 1 up to `end`, and the target."""
    parts, rows, below = screens.parts, users + depth, depth + 1
    inverse, root_ridge = (
        1 / (screens.products[depth, POWER, pivot] + screens.ridge),
        math.sqrt(screens.ridge),
    )
    for i in range(depth):
        screens.leeway[below, i] = screens.leeway[depth, i] + abs2(_entry(parts, depth, users + i, pivot)) * inverse
    screens.leeway[below, depth] = screens.ridge * inverse
    # The target goes first, because the other columns need their products with it.
    n, following = target, pivot + 1
    while n == target or n < end:
        re, im = _overlap(parts, depth, rows, pivot, n)
        re, im = re * inverse, im * inverse
        power = pull_re = pull_im = spread(0.0)
        for row in range(rows + 1):
            if row < rows:
                left_re, left_im = _eliminate(parts, depth, row, pivot, n, re, im)
            else:
                left_re, left_im = re * root_ridge, im * root_ridge
            store(parts, (below, row, 0, n), left_re)
            store(parts, (below, row, 1, n), left_im)
            s = _entry(parts, below, row, target)
            power += left_re * left_re + left_im * left_im
            pull_re += s.real * left_re + s.imag * left_im
            pull_im += s.imag * left_re - s.real * left_im
        store(screens.products, (below, POWER, n), power)
        store(screens.products, (below, PULL_RE, n), pull_re)
        store(screens.products, (below, PULL_IM, n), pull_im)
        if following >= end:
            break
        n, following = following, following + WIDTH


@inlined
def _too_far_from_circle(re: Lanes, im: Lanes, radius: float, leeway: Lanes, slack: Lanes) -> int:
    """Moving one coefficient of f's minimiser by d raises f by at least d^2 / leeway."""
    distance = root(re * re + im * im) - radius
    return exceeds(distance * distance, leeway * slack)


@inlined
def refuted_lanes(screens: Screens, depth: int, pivot: int, n: int, users: int, target: int) -> int:
    """Bits of the last antennas n, n + 1, ... that fail together with the chosen ones and `pivot`."""
    parts, products, ridge = screens.parts, screens.products, screens.ridge
    inverse = 1 / (products[depth, POWER, pivot] + ridge)
    pivot_pull = _pull(screens, depth, pivot)
    room = screens.allowed - products[depth, POWER, target] + abs2(pivot_pull) * inverse
    overlap_re, overlap_im = _overlap(parts, depth, users + depth, pivot, n)
    re, im = overlap_re * inverse, overlap_im * inverse
    power = load(products, (depth, POWER, n)) + ridge - re * overlap_re - im * overlap_im
    pull_re = load(products, (depth, PULL_RE, n)) - pivot_pull.real * re - pivot_pull.imag * im
    pull_im = load(products, (depth, PULL_IM, n)) - pivot_pull.imag * re + pivot_pull.real * im
    pull2 = pull_re * pull_re + pull_im * pull_im

    # With only the last antenna kept on the circle, min f = |target|^2 + power - 2 |pull|.
    excess = power - room
    refuted = exceeds(excess * magnitude(excess), 4.0 * pull2)
    if refuted == ALL_LANES:
        return refuted

    # The same question for each other antenna, from the free minimiser of f by back substitution.
    last_inverse = 1.0 / power
    last_re, last_im = pull_re * last_inverse, pull_im * last_inverse
    slack, fit = room + pull2 * last_inverse, times(pivot_pull, inverse)
    for i in range(depth, -1, -1):
        if i == depth:
            c_re, c_im, before, leeway, radius = re, im, fit, inverse, 1.0
        else:
            c_re, c_im = _eliminate(parts, depth, users + i, pivot, n, re, im)
            a = _entry(parts, depth, users + i, pivot)
            before = _entry(parts, depth, users + i, target) - fit * a
            leeway, radius = screens.leeway[depth, i] + abs2(a) * inverse, math.sqrt(ridge)
        refuted |= _too_far_from_circle(
            before.real - c_re * last_re + c_im * last_im,
            before.imag - c_re * last_im - c_im * last_re,
            radius,
            leeway + (c_re * c_re + c_im * c_im) * last_inverse,
            slack,
        )
        if refuted == ALL_LANES:
            break
    return refuted
