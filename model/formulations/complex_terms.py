"""Complex arithmetic on Pyomo expressions, which are real."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo


@dataclass(frozen=True)
class Complex:
    """real + i imag, where both parts are Pyomo expressions."""

    real: Any
    imag: Any

    def __mul__(self, factor: complex) -> "Complex":
        a, b = float(factor.real), float(factor.imag)
        return Complex(a * self.real - b * self.imag, b * self.real + a * self.imag)

    def __rsub__(self, constant: complex) -> "Complex":
        return Complex(float(constant.real) - self.real, float(constant.imag) - self.imag)


def abs2(value: Complex) -> Any:
    """|value|^2"""
    return value.real**2 + value.imag**2


def total(terms: Iterable[Complex]) -> Complex:
    """The sum of complex expressions."""
    listed = list(terms)
    return Complex(pyo.quicksum(t.real for t in listed), pyo.quicksum(t.imag for t in listed))
