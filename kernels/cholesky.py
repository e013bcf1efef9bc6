"""Small dense solves for kernels. LAPACK would allocate, and raise on a singular matrix."""

import math

import numpy as np

from phasebeam.kernels.compiling import kernel
from phasebeam.kernels.primitives import stopped


@kernel
def set_diagonal(matrix: np.ndarray, value: float) -> None:
    """matrix = value * identity"""
    for i in range(len(matrix)):
        for j in range(len(matrix)):
            matrix[i, j] = 0.0
        matrix[i, i] = value


@kernel
def add_outer(matrix: np.ndarray, row: np.ndarray, factor: complex, weight: float, real: np.ndarray) -> None:
    """Add weight * v v^T to the lower triangle, where v is factor * row as (re, im) pairs.

    v is left in `real`.
    """
    for k in range(len(row)):
        entry = factor * row[k]
        real[2 * k], real[2 * k + 1] = entry.real, entry.imag
    for i in range(len(real)):
        scaled, line = weight * real[i], matrix[i]
        for j in range(i + 1):
            line[j] += scaled * real[j]


@kernel
def factorise(matrix: np.ndarray, stop: np.ndarray) -> None:
    """Overwrite the lower triangle with its Cholesky factor L, raising pivots that rounding ruined."""
    for i in range(len(matrix)):
        if stopped(stop):
            return
        for j in range(i + 1):
            entry = matrix[i, j]
            for k in range(j):
                entry -= matrix[i, k] * matrix[j, k]
            if j < i:
                matrix[i, j] = entry / matrix[j, j]
            else:
                matrix[i, i] = math.sqrt(max(entry, 1e-14 * matrix[i, i], 1e-280))


@kernel
def solve_lower(factor: np.ndarray, vector: np.ndarray) -> None:
    """vector = L^-1 vector"""
    for i in range(len(vector)):
        entry = vector[i]
        for k in range(i):
            entry -= factor[i, k] * vector[k]
        vector[i] = entry / factor[i, i]


@kernel
def solve(factor: np.ndarray, vector: np.ndarray) -> None:
    """vector = (L L^T)^-1 vector"""
    solve_lower(factor, vector)
    for i in range(len(vector) - 1, -1, -1):
        vector[i] /= factor[i, i]
        for k in range(i):
            vector[k] -= factor[i, k] * vector[i]
