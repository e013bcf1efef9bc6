"""The part that all formulations share: the transmit vector and the error limit."""

import math
from typing import Any

import numpy as np
import pyomo.environ as pyo

from phasebeam.model.formulations.complex_terms import Complex, abs2, total
from phasebeam.model.problem import Problem
from phasebeam.model.scaling import binding_error, largest_errors, rescale, units


def transmit(m: pyo.ConcreteModel, n: int) -> Complex:
    """x_n = w_n + i z_n, in units of the modulus c."""
    return Complex(m.w[n], m.z[n])


def base_model(problem: Problem, name: str) -> pyo.ConcreteModel:
    """Sets and continuous variables: x = w + i z, and the residual r = s - H^T x.

    Naming r keeps the error limit a sum of 2K squares, where expanding it would give a dense
    quadratic in 2N variables.
    """
    m = pyo.ConcreteModel(name)
    m.antennas = pyo.RangeSet(0, problem.antennas - 1)
    m.users = pyo.RangeSet(0, problem.users - 1)
    m.w = pyo.Var(m.antennas, bounds=(-1, 1))
    m.z = pyo.Var(m.antennas, bounds=(-1, 1))
    most = np.minimum(problem.user_bounds[1], binding_error(problem) or largest_errors(problem)) / units(problem)
    bounds = {k: (-size, size) for k, size in enumerate(most.tolist())}
    m.r_re = pyo.Var(m.users, bounds=bounds)
    m.r_im = pyo.Var(m.users, bounds=bounds)
    return m


def binaries(m: pyo.ConcreteModel, shared_b: Any) -> Any:
    """One binary for each antenna: new ones, or those that this problem shares with others."""
    return pyo.Var(m.antennas, domain=pyo.Binary) if shared_b is None else pyo.Reference(shared_b)


def add_complex_error_limit(m: pyo.ConcreteModel, problem: Problem) -> None:
    """||s - H^T x||_2^2 <= delta, written with complex terms."""
    H, s, limit, _ = rescale(problem)
    r = {k: complex(s[k]) - total(transmit(m, n) * H[n, k] for n in m.antennas) for k in m.users}

    @m.Constraint(m.users)
    def residual_re(m: Any, k: int) -> Any:
        return m.r_re[k] == r[k].real

    @m.Constraint(m.users)
    def residual_im(m: Any, k: int) -> Any:
        return m.r_im[k] == r[k].imag

    @m.Constraint()
    def error_limit(m: Any) -> Any:
        if limit == math.inf:
            return pyo.Constraint.Skip
        return sum(abs2(Complex(m.r_re[k], m.r_im[k])) for k in m.users) <= limit**2
