"""Problem (3) of the paper: a binary per antenna, in complex terms."""

from typing import Any

import pyomo.environ as pyo

from phasebeam.model.formulations.complex_terms import abs2
from phasebeam.model.formulations.core import add_complex_error_limit, base_model, binaries, transmit
from phasebeam.model.problem import Problem


def binary_model(problem: Problem, shared_b: Any = None) -> pyo.ConcreteModel:
    """A MIQCP with one nonconvex equation per antenna.

    minimise    sum_n b_n                            (3a)
    subject to  ||s - H^T x||_2 <= sqrt(delta)       (3b)
                |x_n|^2 = b_n                        (3c)
                b_n in {0, 1}                        (3d)
    """
    m = base_model(problem, "binary")
    m.b = binaries(m, shared_b)

    @m.Objective(sense=pyo.minimize)
    def objective(m: Any) -> Any:
        return sum(m.b[n] for n in m.antennas)

    add_complex_error_limit(m, problem)

    @m.Constraint(m.antennas)
    def modulus(m: Any, n: int) -> Any:
        return abs2(transmit(m, n)) == m.b[n]

    return m
