"""The one test of whether a vector solves a problem. It uses NumPy and the user's own data only."""

import numpy as np

from phasebeam.model.problem import Problem

ERROR_TOLERANCE = 1e-6
MODULUS_TOLERANCE = 1e-9


def violation(problem: Problem, x: np.ndarray) -> str | None:
    """Why the (antennas,) vector x is not a solution, or None if it is one."""
    if x.shape != (problem.antennas,):
        return f"it has shape {x.shape}, but the problem has {problem.antennas} antennas"
    on = np.flatnonzero(x)
    unit = x[on] / problem.modulus
    wrong = on[~(abs(abs(unit) - 1) <= MODULUS_TOLERANCE)]
    if wrong.size:
        return f"antenna {wrong[0]} has modulus {abs(x[wrong[0]]):.12g}, neither 0 nor {problem.modulus:g}"
    if problem.phase_bits:
        wrong = on[abs(unit - nearest_phase(unit, 2**problem.phase_bits)) > 2 * MODULUS_TOLERANCE]
        if wrong.size:
            return f"the phase of antenna {wrong[0]} is not one of the {2**problem.phase_bits} steps"
    ratio = problem.error(x) / problem.max_error
    if not ratio <= 1 + ERROR_TOLERANCE:
        return f"its error is {ratio:.7g} times the limit"
    return None


def nearest_phase(x: np.ndarray, steps: int) -> np.ndarray:
    """Each entry moved to the unit circle, and to one of `steps` phases unless that is 0."""
    angle = np.angle(x)
    if steps:
        angle = np.round(angle * steps / (2 * np.pi)) * 2 * np.pi / steps
    return np.exp(1j * angle)
