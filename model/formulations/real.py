"""Problem (4) of the paper: real variables, with the modulus equation split in two."""

import math
from typing import Any

import pyomo.environ as pyo

from phasebeam.model.formulations.core import base_model, binaries
from phasebeam.model.problem import Problem
from phasebeam.model.scaling import rescale

# (coefficient of w, coefficient of z): the sides of the regular octagon around the unit circle.
OCTAGON = [(1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (1, -1), (-1, 1), (-1, -1)]


def real_model(problem: Problem, linear_inequalities: bool = True, shared_b: Any = None) -> pyo.ConcreteModel:
    """A MIQCP whose only nonconvex rows are (4d).

    minimise    sum_n b_n                                                       (4a)
    subject to  sum_k (Re s_k - (Re h_k^T w - Im h_k^T z))^2
                    + (Im s_k - (Re h_k^T z + Im h_k^T w))^2 <= delta           (4b)
                w_n^2 + z_n^2 <= b_n                                            (4c)
                w_n^2 + z_n^2 >= b_n                                            (4d)
                b_n in {0, 1}                                                   (4e)
    """
    H, s, limit, _ = rescale(problem)
    re, im = H.real.tolist(), H.imag.tolist()
    m = base_model(problem, "real")
    m.b = binaries(m, shared_b)

    @m.Objective(sense=pyo.minimize)
    def objective(m: Any) -> Any:
        return sum(m.b[n] for n in m.antennas)

    @m.Constraint(m.users)
    def residual_re(m: Any, k: int) -> Any:
        return m.r_re[k] == s[k].real - sum(re[n][k] * m.w[n] - im[n][k] * m.z[n] for n in m.antennas)

    @m.Constraint(m.users)
    def residual_im(m: Any, k: int) -> Any:
        return m.r_im[k] == s[k].imag - sum(re[n][k] * m.z[n] + im[n][k] * m.w[n] for n in m.antennas)

    @m.Constraint()
    def error_limit(m: Any) -> Any:
        if limit == math.inf:
            return pyo.Constraint.Skip
        return sum(m.r_re[k] ** 2 + m.r_im[k] ** 2 for k in m.users) <= limit**2

    @m.Constraint(m.antennas)
    def modulus_upper(m: Any, n: int) -> Any:
        return m.w[n] ** 2 + m.z[n] ** 2 <= m.b[n]

    @m.Constraint(m.antennas)
    def modulus_lower(m: Any, n: int) -> Any:
        return m.w[n] ** 2 + m.z[n] ** 2 >= m.b[n]

    if linear_inequalities:
        add_linear_inequalities(m)
    return m


def add_linear_inequalities(m: pyo.ConcreteModel) -> None:
    """The paper's eight inequalities:  |w_n| <= b_n,  |z_n| <= b_n,  |w_n +- z_n| <= sqrt(2) b_n.

    Each is Cauchy-Schwarz, a.(w, z) <= ||a|| |x_n|, with |x_n| = b_n. Where b_n is fractional they
    allow a radius of about b_n, while (4c) allows sqrt(b_n).
    """

    @m.Constraint(m.antennas, range(len(OCTAGON)))
    def linear_inequalities(m: Any, n: int, side: int) -> Any:
        a_w, a_z = OCTAGON[side]
        return a_w * m.w[n] + a_z * m.z[n] <= math.hypot(a_w, a_z) * m.b[n]
