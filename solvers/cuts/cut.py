"""A linear inequality that is given by its coefficients."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

# A cut that a point misses by less is not worth an LP solve.
WORTHWHILE_VIOLATION = 1e-3
# A binary variable this close to 0 or 1 counts as whole.
INTEGRALITY = 1e-5


class Cut(NamedTuple):
    """coefficients . v[indices] >= lower, for a vector v of variables. In a dual cut, v is b.

    A lazy cut may remove points of the solver's model. Any other follows from the model, and only
    tightens its relaxation.
    """

    indices: np.ndarray
    coefficients: np.ndarray
    lower: float
    lazy: bool = True

    def violation(self, v: np.ndarray) -> float:
        return self.lower - float(self.coefficients @ v[self.indices])

    def terms(self, variables: Sequence[Any]) -> list[tuple[float, Any]]:
        """Each coefficient with its variable."""
        return [(c, variables[i]) for c, i in zip(self.coefficients.tolist(), self.indices.tolist(), strict=True)]
