"""Cheap proofs that supports are infeasible, for supports that differ in their last two antennas, a and b.

The error is the length of a sum of vectors, the target and the antennas, each turned by a unit phase.
Reflections keep lengths. Down the search tree, one reflection for the target and one for each chosen
antenna, the pivots, split the error in two. With a's phase as 1, b's as x, and the pivots' as p,

    error^2 = |a + x b|^2 + |P (p + c_a + x c_b)|^2.

Here a and b are what the pivots' span leaves of the two, c_a and c_b are their coefficients in that span,
and P is triangular. `close_pairs` tests the first term. `pair_is_infeasible` then asks if p can have modulus 1.

All this is in single precision. Computed reflections are exact ones of slightly moved vectors, however
ill-conditioned they are (Higham, Accuracy and Stability of Numerical Algorithms, lemma 19.3). As every
phase has modulus 1, adding those moves to the limit allows for them; see `allowed_error`.
"""

import math
from typing import NamedTuple

import numpy as np

from phasebeam.kernels.compiling import inlined
from phasebeam.kernels.lanes import (
    EPSILON,
    WIDTH,
    Lanes,
    exceeds,
    larger,
    load,
    product,
    repeat,
    root,
    spread,
    store,
    unit_lane,
)
from phasebeam.kernels.primitives import abs2, times
from phasebeam.model.scaling import REJECT, Scaled

RE, IM, LEEWAY, LENGTH = range(4)
# In units of the longest vector. Above this, the fourth powers in the tests stay clear of underflow.
LEAST_LIMIT = 1e-7
# Gives zero a phase, and is far below that.
NUDGE = 1e-18
MAX_BYTES = 2**27


class Screens(NamedTuple):
    """Level j + 1 follows the reflection of pivot j. Lanes over pivots hold the first WIDTH of them."""

    parts: np.ndarray  # (level, row, re/im, vector)
    coefficients: np.ndarray  # (level, vector, re/im, pivot)
    inverse: np.ndarray  # (level, RE..LENGTH, pivot): P^-1's newest column and row norms; P's newest diagonal
    points: np.ndarray  # (4, antenna): see `place_points`
    limits: np.ndarray  # (n,): the error allowed to a support of antennas up to n
    users: int
    rounding: float  # a generous relative error for a sum of products over the users


_EMPTY = np.empty((1, 1, 1, 0), np.float32)
NO_SCREENS = Screens(_EMPTY, _EMPTY, _EMPTY[0], _EMPTY[0, 0], np.empty(0), 0, 0.0)


def screens_apply(scaled: Scaled, size: int) -> bool:
    """With more antennas than this, there are more pivots than rows."""
    antennas, users = scaled.channel.shape
    return 2 <= size <= users + 1 and 8 * size * (users + WIDTH) * antennas <= MAX_BYTES


def new_screens(scaled: Scaled, size: int) -> Screens:
    """Level 0, whose last vector is the target; or empty screens where they do not apply."""
    if not screens_apply(scaled, size):
        return NO_SCREENS
    antennas, users = scaled.channel.shape
    vectors = np.concatenate([scaled.channel, scaled.target[None]]).view(float)
    norms = np.sqrt(np.vecdot(vectors, vectors))
    unit, padded = max(float(norms.max()), scaled.limit), (antennas // WIDTH + 1) * WIDTH
    # Two rows of zeros stand in where the pivots leave fewer than two.
    parts = np.zeros((size, users + 2, 2, padded), np.float32)
    parts[0, :users, :, : antennas + 1] = (vectors.T / unit).reshape(users, 2, -1)
    rounding = 8 * (users + 4) * EPSILON
    return Screens(
        parts,
        np.zeros((size - 1, antennas + 1, 2, WIDTH), np.float32),
        np.zeros((size, 4, WIDTH), np.float32),
        np.zeros((4, padded), np.float32),
        allowed_error(scaled.limit / unit, norms / unit, size, rounding),
        users,
        rounding,
    )


def allowed_error(limit: float, norms: np.ndarray, size: int, rounding: float) -> np.ndarray:
    """The limit for supports of antennas up to n, widened for single precision. The last norm is the target's.

    A vector is rounded once and reflected size - 1 times. Each of these moves it by less than `rounding`
    times its length. So does taking its coefficients, as each row u of the computed P^-1 has
    |u P - unit row| <= rounding |u| |P|. The factor covers relative errors in the tests themselves.
    """
    moved = (size + 1) * rounding * (1 + rounding)
    least = (REJECT * limit + LEAST_LIMIT) * (1 + rounding) + moved * float(norms[-1])
    return least + size * moved * np.maximum.accumulate(norms[:-1])


@inlined
def _entry(parts: np.ndarray, level: int, row: int, n: int) -> complex:
    return complex(np.float64(parts[level, row, RE, n]), np.float64(parts[level, row, IM, n]))


@inlined
def _coefficients(screens: Screens, j: int, n: int) -> tuple[Lanes, Lanes]:
    """Those of vector n once pivot j has joined: its entry in row j, times that column of P^-1, is added."""
    re, im = repeat(screens.parts, (j + 1, j, RE, n)), repeat(screens.parts, (j + 1, j, IM, n))
    re, im = product(re, im, load(screens.inverse, (j + 1, RE, 0)), load(screens.inverse, (j + 1, IM, 0)))
    return load(screens.coefficients, (j, n, RE, 0)) + re, load(screens.coefficients, (j, n, IM, 0)) + im


@inlined
def _reflect(parts: np.ndarray, users: int, j: int, pivot: int) -> float:
    """Householder's reflection of the pivot into row j, applied to the vectors before it. Returns its length."""
    top = _entry(parts, j, j, pivot)
    top = complex(top.real + math.copysign(NUDGE, top.real), -top.imag)
    length2 = abs2(top)
    for row in range(j + 1, users):
        length2 += abs2(_entry(parts, j, row, pivot))
    top_size, length = math.sqrt(abs2(top)), math.sqrt(length2)
    for n in range(0, pivot, WIDTH):
        top_re, top_im = product(top.real, top.imag, load(parts, (j, j, RE, n)), load(parts, (j, j, IM, n)))
        re, im = top_re, top_im
        for row in range(j + 1, users):
            v_re, v_im = repeat(parts, (j, row, RE, pivot)), repeat(parts, (j, row, IM, pivot))
            h_re, h_im = load(parts, (j, row, RE, n)), load(parts, (j, row, IM, n))
            re, im = re + (v_re * h_re + v_im * h_im), im + (v_re * h_im - v_im * h_re)
        # Row j becomes the component along the pivot.
        re, im = re * (1 / length), im * (1 / length)
        store(parts, (j + 1, j, RE, n), re)
        store(parts, (j + 1, j, IM, n), im)
        re = (re + top_re * (1 / top_size)) * (1 / (length + top_size))
        im = (im + top_im * (1 / top_size)) * (1 / (length + top_size))
        for row in range(j + 1, users):
            v_re, v_im = repeat(parts, (j, row, RE, pivot)), repeat(parts, (j, row, IM, pivot))
            store(parts, (j + 1, row, RE, n), load(parts, (j, row, RE, n)) - v_re * re + v_im * im)
            store(parts, (j + 1, row, IM, n), load(parts, (j, row, IM, n)) - v_re * im - v_im * re)
    return length


@inlined
def add_pivot(screens: Screens, j: int, pivot: int) -> None:
    """Fill level j + 1 for the vectors before the pivot."""
    coefficients, inverse = screens.coefficients, screens.inverse
    length = _reflect(screens.parts, screens.users, j, pivot)
    re = (unit_lane(j) - load(coefficients, (j, pivot, RE, 0))) * (1 / length)
    im = load(coefficients, (j, pivot, IM, 0)) * (-1 / length)
    leeway = load(inverse, (j, LEEWAY, 0))
    store(inverse, (j + 1, RE, 0), re)
    store(inverse, (j + 1, IM, 0), im)
    store(inverse, (j + 1, LEEWAY, 0), root(leeway * leeway + re * re + im * im))
    store(inverse, (j + 1, LENGTH, 0), spread(length))
    # At the last level few are needed, so those are made on demand.
    for n in range(pivot if j + 1 < len(coefficients) else 0):
        re, im = _coefficients(screens, j, n)
        store(coefficients, (j + 1, n, RE, 0), re)
        store(coefficients, (j + 1, n, IM, 0), im)


@inlined
def place_points(screens: Screens, end: int, limit: float) -> None:
    """Give each antenna a point that ignores its phase, from its entries (u, v) in two rows.

    Where a and b have both rows to themselves, take q = (|u|^2 - |v|^2, 2 u conj(v)). Then |q_a| = |a|^2 =: A,
    and |q_a - q_b|^2 = (A + B - 2 |a^H b|) (A + B + 2 |a^H b|). The first factor is the least |a + x b|^2,
    so a solution has |q_a - q_b|^2 <= 2 limit^2 (A + B). That is q_a . q_b >= t_a + t_b, with
    t_a = A^2 / 2 - limit^2 A, and the point is (q, t).

    Where u's row is the last pivot's, turn (u, v) until v >= 0. The point is (u, v, |u| / v); see `_off_ring`.
    """
    parts, points, last = screens.parts, screens.points, len(screens.parts) - 1
    j = last - _leaves_one_row(screens)
    for n in range(0, end, WIDTH):
        u_re, u_im = load(parts, (last, j, RE, n)), load(parts, (last, j, IM, n))
        v_re, v_im = load(parts, (last, j + 1, RE, n)), load(parts, (last, j + 1, IM, n))
        u2, v2 = u_re * u_re + u_im * u_im, v_re * v_re + v_im * v_im
        re, im = product(u_re, u_im, v_re, 0.0 - v_im)
        if j < last:
            v = root(v2)
            # A v so small that its square may have underflowed gets an infinite ratio.
            x, y, z, t = re / v, im / v, v, root(u2) / larger(v - 1e-15, 0.0)
        else:
            # Rounding in q_a . q_b is relative to A B, which is at most (A^2 + B^2) / 2.
            t = (u2 + v2) * ((u2 + v2) * (0.5 - screens.rounding) - limit * limit)
            x, y, z = 2.0 * re, 2.0 * im, u2 - v2
        store(points, (0, n), x)
        store(points, (1, n), y)
        store(points, (2, n), z)
        store(points, (3, n), t)


@inlined
def _leaves_one_row(screens: Screens) -> bool:
    return len(screens.parts) == screens.users


@inlined
def _far_from(points: np.ndarray, a: int, b: int) -> int:
    x, y, z, t = load(points, (0, b)), load(points, (1, b)), load(points, (2, b)), load(points, (3, b))
    return exceeds(
        t - x * repeat(points, (0, a)) - y * repeat(points, (1, a)), z * repeat(points, (2, a)) - repeat(points, (3, a))
    )


@inlined
def _off_ring(points: np.ndarray, a: int, b: int, side2: Lanes, limit2: Lanes) -> int:
    """Whether u_a - u_b is too far from the length of the last pivot, the side, which has to cancel it.

    With x = -1 + d, the last row's squared error is (v_a - v_b)^2 + v_a v_b |d|^2, and d changes the length
    of u_a + x u_b by at most sqrt(|u_a| |u_b|) |d|. With D = |u_a - u_b|^2 and t = |u| / v, Cauchy-Schwarz gives
    (sqrt(D) - side)^2 <= (limit^2 - (v_a - v_b)^2) (1 + t_a t_b). Multiply by (sqrt(D) + side)^2 <= 2 (D + side^2).
    """
    re, im = load(points, (0, b)) - repeat(points, (0, a)), load(points, (1, b)) - repeat(points, (1, a))
    gap, miss = load(points, (2, b)) - repeat(points, (2, a)), re * re + (im * im - side2)
    room = (limit2 - gap * gap) * (1.0 + load(points, (3, b)) * repeat(points, (3, a)))
    return exceeds(miss * miss, room * (2.0 * (re * re + im * im + side2)))


@inlined
def close_pairs(screens: Screens, a: int, b: int, limit: float) -> int:
    """Bit WIDTH * i + k is set unless the points of antennas a + i and b + k rule them out."""
    points, far = screens.points, 0
    if _leaves_one_row(screens):
        side = load(screens.inverse, (screens.users - 1, LENGTH, 0))
        for i in range(WIDTH):
            far |= _off_ring(points, a + i, b, side * side, spread(limit * limit)) << WIDTH * i
        return ~far
    # Written out, because this is the innermost loop of a long proof.
    far = _far_from(points, a, b) | _far_from(points, a + 1, b) << 8 | _far_from(points, a + 2, b) << 16
    far |= _far_from(points, a + 3, b) << 24 | _far_from(points, a + 4, b) << 32 | _far_from(points, a + 5, b) << 40
    return ~(far | _far_from(points, a + 6, b) << 48 | _far_from(points, a + 7, b) << 56)


@inlined
def _misses_circle(screens: Screens, a: int, b: int, middle: complex, radius: float, error: float) -> bool:
    """Whether some |p_j| = 1 fails for all x within `radius` of `middle`, when the pivots' rows may err by `error`.

    Those rows move p_j from -(c_a + x c_b)_j by at most error * leeway_j. Write x = middle exp(i angle),
    t = middle c_b and w = c_a + t. With d = |x - middle| >= |sin(angle)|,

        |c_a + x c_b|^2 = |w|^2 - 2 Im(conj(w) t) sin(angle) + (|t|^2 - Re(conj(w) t)) d^2.
    """
    j = len(screens.parts) - 2
    t_re, t_im = _coefficients(screens, j, b)
    t_re, t_im = product(middle.real, middle.imag, t_re, t_im)
    w_re, w_im = _coefficients(screens, j, a)
    w_re, w_im = w_re + t_re, w_im + t_im
    w2, t2, d2 = w_re * w_re + w_im * w_im, t_re * t_re + t_im * t_im, spread(radius * radius)
    across, bend = (w_re * t_im - w_im * t_re) * (2 * radius), (t2 - w_re * t_re - w_im * t_im) * d2
    swing = larger(across, 0.0 - across) + (w2 + t2 * d2) * screens.rounding
    moved = load(screens.inverse, (j + 1, LEEWAY, 0)) * error + screens.rounding
    least, most = larger(1.0 - moved, 0.0), 1.0 + moved
    too_long = exceeds(w2 - swing - larger(0.0 - bend, 0.0), most * most)
    too_short = exceeds(least * least, w2 + swing + larger(bend, 0.0))
    return (too_long | too_short) & ((2 << min(j, WIDTH)) - 1) != 0


@inlined
def pair_is_infeasible(screens: Screens, a: int, b: int, limit: float) -> bool:
    """Confine b's phase x to an arc or two by the lowest rows, and test the pivots' moduli over those."""
    parts, last = screens.parts, len(screens.parts) - 1
    square = last == screens.users
    power, overlap = 0.0, complex(NUDGE * NUDGE, 0.0)
    for row in range(last - square, screens.users):
        of_a, of_b = _entry(parts, last, row, a), _entry(parts, last, row, b)
        power, overlap = power + abs2(of_a) + abs2(of_b), overlap + of_a * of_b.conjugate()
    # In these rows, |a + x b|^2 = power + 2 size cos(angle), where x = aligned exp(i angle).
    size, doubt = math.sqrt(abs2(overlap)), power * screens.rounding
    aligned, error = times(overlap, 1 / size), limit
    if square:
        # The pivots span all rows. In the last, a, b and that pivot form a triangle, or its mirror image.
        side = np.float64(screens.inverse[last, LENGTH, 0])
        low, high = max(side - limit, 0.0), side + limit
        low, high = (low * low - power - doubt) / (2 * size), (high * high - power + doubt) / (2 * size)
        if low > 1 or high < -1:
            return True
        turn, radius = _arc(max(low, -1.0), min(high, 1.0))
    else:
        slack = limit * limit - (power - doubt - 2 * size)
        if slack < 0:
            return True
        # |a + x b|^2 = power - 2 size + size |x + aligned|^2
        turn, radius, error = complex(-1.0, 0.0), min(math.sqrt(slack / size), 2.0), math.sqrt(slack)
    for _ in range(1 + square):
        if not _misses_circle(screens, a, b, aligned * turn, radius, error):
            return False
        turn = turn.conjugate()
    return True


@inlined
def _arc(low: float, high: float) -> tuple[complex, float]:
    """For the phases of the upper half plane with a cosine in [low, high]: one of them, and a distance to all."""
    left, right = complex(low, math.sqrt(1 - low * low)), complex(high, math.sqrt(1 - high * high))
    middle = left + right + 1e-6j
    middle = times(middle, 1 / math.sqrt(abs2(middle)))
    return middle, math.sqrt(max(abs2(left - middle), abs2(right - middle))) + EPSILON
