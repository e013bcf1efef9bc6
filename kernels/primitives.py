"""The few primitives that all kernels use."""

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from phasebeam.kernels.compiling import inlined, kernel


@intrinsic
def read_shared(context: Any, cells: Any, index: Any) -> Any:
    """cells[index], read anew each time because another thread writes it."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(cells)(context, builder, args[0]).data
        return builder.load_atomic(builder.gep(data, [args[1]]), "monotonic", 8)

    return types.int64(cells, types.intp), generate


def _atomic(operation: str) -> Any:
    @intrinsic
    def update(context: Any, cells: Any, index: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            data = context.make_array(cells)(context, builder, args[0]).data
            return builder.atomic_rmw(operation, builder.gep(data, [args[1]]), args[2], "monotonic")

        return types.int64(cells, types.intp, types.int64), generate

    return update


# Each takes (cells, index, value), updates the cell in one step and returns its old value.
add_shared = _atomic("add")
lower_shared = _atomic("min")


@inlined
def stopped(stop: np.ndarray) -> bool:
    return read_shared(stop, 0) != 0


@inlined
def random_bits(rng: np.ndarray) -> int:
    """The next 32 bits of the SplitMix64 stream (Steele, Lea and Flood) whose state is rng[0]."""
    rng[0] += np.uint64(0x9E3779B97F4A7C15)
    bits = (rng[0] ^ (rng[0] >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64(bits >> np.uint64(32))  # type: ignore[return-value]


@inlined
def random_below(rng: np.ndarray, end: int) -> int:
    return (random_bits(rng) * end) >> 32


@inlined
def random_phase(rng: np.ndarray, steps: int) -> complex:
    return nearest_step(rotation(random_bits(rng) * (2 * math.pi / 2**32)), steps)


@inlined
def abs2(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@inlined
def times(value: complex, factor: float) -> complex:
    """value * factor, without promoting the factor to a complex number."""
    return complex(value.real * factor, value.imag * factor)


@inlined
def rotation(angle: float) -> complex:
    return complex(math.cos(angle), math.sin(angle))


@inlined
def nearest_step(value: complex, steps: int) -> complex:
    """The allowed phase nearest to `value`: any point of the unit circle if `steps` is 0."""
    if steps:
        step = 2 * math.pi / steps
        return rotation(step * math.floor(math.atan2(value.imag, value.real) / step + 0.5))
    size = abs2(value)
    return times(value, 1 / math.sqrt(size)) if size > 1e-280 else 1 + 0j


@inlined
def norm2(vector: np.ndarray) -> float:
    total = 0.0
    for k in range(len(vector)):
        total += abs2(vector[k])
    return total


@inlined
def inner(left: np.ndarray, right: np.ndarray) -> complex:
    """left^H right"""
    total = 0j
    for k in range(len(left)):
        total += left[k].conjugate() * right[k]
    return total


@inlined
def subtract(vector: np.ndarray, row: np.ndarray, factor: complex) -> None:
    """vector -= factor * row"""
    for k in range(len(vector)):
        vector[k] -= factor * row[k]


@inlined
def copy(source: np.ndarray, destination: np.ndarray, length: int) -> None:
    for k in range(length):
        destination[k] = source[k]


@kernel
def set_residual(rows: np.ndarray, target: np.ndarray, x: np.ndarray, residual: np.ndarray) -> float:
    """Store target - rows^T x, and return its squared norm."""
    copy(target, residual, len(target))
    for n in range(len(rows)):
        subtract(residual, rows[n], x[n])
    return norm2(residual)
