"""Problem (2) of the paper: each antenna is off or on the circle."""

from typing import Any

import pyomo.environ as pyo
import pyomo.gdp  # noqa: F401  (registers the Disjunct and Disjunction decorators)

from phasebeam.model.formulations.complex_terms import abs2
from phasebeam.model.formulations.core import add_complex_error_limit, base_model, transmit
from phasebeam.model.problem import Problem


def l0_model(problem: Problem, shared_b: Any = None) -> pyo.ConcreteModel:
    """A generalised disjunctive program.

        minimise    ||x||_0                              (2a)
        subject to  ||s - H^T x||_2 <= sqrt(delta)       (2b)
                    [x_n = 0]  or  [|x_n| = 1]           (2c)

    `b[n]` refers to the indicator of the second disjunct, so ||x||_0 is the sum of b.
    """
    m = base_model(problem, "l0")
    add_complex_error_limit(m, problem)

    @m.Disjunct(m.antennas)
    def off(disjunct: Any, n: int) -> None:
        disjunct.no_real_part = pyo.Constraint(expr=m.w[n] == 0)
        disjunct.no_imaginary_part = pyo.Constraint(expr=m.z[n] == 0)

    @m.Disjunct(m.antennas)
    def on(disjunct: Any, n: int) -> None:
        disjunct.on_circle = pyo.Constraint(expr=abs2(transmit(m, n)) == 1)

    @m.Disjunction(m.antennas)
    def off_or_on(m: Any, n: int) -> Any:
        return [m.off[n], m.on[n]]

    m.b = pyo.Reference(m.on[:].binary_indicator_var)
    if shared_b is not None:
        # A disjunct has an indicator of its own, so that can only be tied to the shared binary.
        m.same_selection = pyo.Constraint(m.antennas, rule=lambda m, n: m.b[n] == shared_b[n])

    @m.Objective(sense=pyo.minimize)
    def objective(m: Any) -> Any:
        return sum(m.b[n] for n in m.antennas)

    return m
