"""Cuts on one antenna's modulus: tangents from outside the circle, and chords from inside."""

import numpy as np

from phasebeam.solvers.cuts.arc_binaries import SIGN_BITS, arc_of
from phasebeam.solvers.cuts.circle import EPSILON, violations
from phasebeam.solvers.cuts.cut import WORTHWHILE_VIOLATION, Cut


def modulus_cuts(b: np.ndarray, w: np.ndarray, z: np.ndarray) -> list[Cut]:
    """cos(t) w_n + sin(t) z_n <= b_n, at the angle t of each antenna whose modulus exceeds b_n.

    By Cauchy-Schwarz the left side is at most |x_n|, and |x_n| = b_n in every solution. So the cut holds
    in the whole tree. The paper's eight inequalities are these cuts at multiples of 45 degrees.
    """
    antennas, radius = len(b), np.hypot(w, z)
    return [
        Cut(n + antennas * np.arange(3), np.array([1, -w[n] / radius[n], -z[n] / radius[n]]), 0.0, lazy=False)
        for n in np.flatnonzero(radius > np.maximum(b, 0) + WORTHWHILE_VIOLATION)
    ]


def chord_cuts(b: np.ndarray, w: np.ndarray, z: np.ndarray, bits: np.ndarray) -> list[Cut]:
    """For each antenna inside its circle, the violated chord of the widest arc that its bits point to.

    `bits` is (antennas, levels). A chord holds only on its arc. Each bit that differs from the arc's code
    lowers its level to -1 or less, which the whole circle meets, so this form holds in the whole tree.
    """
    (antennas, levels), cuts = bits.shape, []
    for n in np.flatnonzero(violations(w, z, b) > EPSILON).tolist():
        for depth in range(SIGN_BITS, levels + 1):
            code = bits[n, :depth].round().astype(int)
            a_w, a_z, level = arc_of(code.tolist()).chord()
            # A bit differs by b - bit where the code has 1, and by bit where it has 0.
            coefficients = np.array([(1 + level) * code.sum() - level, a_w, a_z, *(1 + level) * (1 - 2 * code)])
            if coefficients @ [b[n], w[n], z[n], *bits[n, :depth]] < -EPSILON:
                indices = [n, antennas + n, 2 * antennas + n, *(3 * antennas + n * levels + np.arange(depth))]
                cuts.append(Cut(np.array(indices), coefficients, 0.0, lazy=depth > SIGN_BITS))
                break
    return cuts
