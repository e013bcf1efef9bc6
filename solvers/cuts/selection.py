"""Benders cuts: inequalities on b alone, which say which selections of antennas can have phases."""

import numpy as np

from phasebeam.kernels.relaxation import Reach
from phasebeam.solvers.cuts.cut import Cut

# Solvers drop smaller coefficients, which would tighten a cut. Raising them only loosens it.
LEAST_COEFFICIENT = 1e-7


def dual_cut(reach: Reach) -> Cut:
    """sum_n min(1, weight_n / need) b_n >= 1. An antenna that meets the need alone counts as exactly 1."""
    indices = np.arange(len(reach.weights))
    if not reach.need > 0:
        return Cut(indices, np.ones(len(indices)), 0.0)
    return Cut(indices, np.maximum(np.minimum(reach.weights, reach.need) / reach.need, LEAST_COEFFICIENT), 1.0)
