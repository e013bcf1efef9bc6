"""A linear inequality, in the form that every adapter takes."""

from typing import NamedTuple

import numpy as np

# A cut that a point misses by less is not worth an LP solve.
WORTHWHILE_VIOLATION = 1e-3


class Cut(NamedTuple):
    """coefficients . v[indices] >= lower, where v is (b, w, z, arc bits), or (b, at_least) in a model on b alone.

    A lazy cut may remove points of the solver's model. Any other follows from the model, and only
    tightens its relaxation.
    """

    indices: np.ndarray
    coefficients: np.ndarray
    lower: float
    lazy: bool = True

    def violation(self, v: np.ndarray) -> float:
        return self.lower - float(self.coefficients @ v[self.indices])
