"""Which cuts on one antenna's modulus a point violates: tangents from outside the circle, and chords from inside."""

import math
from typing import NamedTuple

import numpy as np

from phasebeam.solvers.cuts.arc_binaries import SIGN_BITS, arc_of, mismatches
from phasebeam.solvers.cuts.circle import EPSILON, violations
from phasebeam.solvers.cuts.cut import INTEGRALITY, WORTHWHILE_VIOLATION, Cut


class Point(NamedTuple):
    """The solution of a node's relaxation: three (antennas,) arrays, where x = w + iz."""

    b: np.ndarray
    w: np.ndarray
    z: np.ndarray

    @property
    def has_whole_b(self) -> bool:
        return bool(abs(self.b - self.b.round()).max() <= INTEGRALITY)


def outside_the_cone(point: Point) -> list[tuple[int, float]]:
    """Each antenna n whose modulus exceeds b_n, with its phase t. It violates  cos(t) w_n + sin(t) z_n <= b_n.

    By Cauchy-Schwarz the left side is at most |x_n|, and |x_n| = b_n in every solution. So this modulus cut
    holds in the whole tree. The paper's eight inequalities are these cuts at multiples of 45 degrees.
    """
    b, w, z = point
    too_long = np.hypot(w, z) > np.maximum(b, 0) + WORTHWHILE_VIOLATION
    return [(n, math.atan2(z[n], w[n])) for n in np.flatnonzero(too_long).tolist()]


def inside_the_circle(point: Point, bits: np.ndarray) -> list[tuple[int, list[int]]]:
    """Each antenna n that violates a chord, with the code of the widest such arc that its binaries point to.

    `bits` is (antennas, levels), and holds the values of those binaries. A chord holds only on its own arc. But
    each bit that differs from the arc's code lowers the chord's level to -1 or less, which the whole circle meets.
    So in that form it holds in the whole tree.
    """
    (b, w, z), found = point, []
    for n in np.flatnonzero(violations(w, z, b) > EPSILON).tolist():
        values = bits[n].tolist()
        for depth in range(SIGN_BITS, len(values) + 1):
            code = [round(value) for value in values[:depth]]
            if arc_of(code).chord().slack(w[n], z[n], b[n], mismatches(code, values, b[n])) < -EPSILON:
                found.append((n, code))
                break
    return found


def modulus_cuts(b: np.ndarray, w: np.ndarray, z: np.ndarray) -> list[Cut]:
    """The cuts of `outside_the_cone` by their coefficients, on the vector (b, w, z).

    Where many problems share b, w and z hold the antennas of each problem in turn.
    """
    cuts = []
    for n, t in outside_the_cone(Point(np.resize(b, len(w)), w, z)):
        places = np.array([n % len(b), len(b) + n, len(b) + len(w) + n])
        cuts.append(Cut(places, np.array([1, -math.cos(t), -math.sin(t)]), 0.0, lazy=False))
    return cuts
