"""Phase shifters with a finite number of steps, as an addition to any formulation."""

import math
from collections.abc import Iterable
from typing import Any

import pyomo.environ as pyo

MODULUS_ROWS = ("modulus", "modulus_upper", "modulus_lower")


def add_phase_steps(m: pyo.ConcreteModel, steps: int) -> None:
    """An antenna that is on takes exactly one of the L = `steps` phases.

        sum_l y_nl = b_n,    x_n = sum_l exp(2 pi i l / L) y_nl,    y_nl in {0, 1}

    These linear rows imply |x_n|^2 = b_n, so the modulus rows are switched off and what is left
    is a convex MIQCP.
    """
    m.steps = pyo.RangeSet(0, steps - 1)
    m.y = pyo.Var(m.antennas, m.steps, domain=pyo.Binary)
    # Rounding makes cos(pi / 2) exactly 0, which solvers prefer to 6e-17.
    cos = [round(math.cos(2 * math.pi * step / steps), 15) for step in range(steps)]
    sin = [round(math.sin(2 * math.pi * step / steps), 15) for step in range(steps)]

    @m.Constraint(m.antennas)
    def one_step(m: Any, n: int) -> Any:
        return sum(m.y[n, step] for step in m.steps) == m.b[n]

    @m.Constraint(m.antennas)
    def step_re(m: Any, n: int) -> Any:
        return m.w[n] == sum(cos[step] * m.y[n, step] for step in m.steps)

    @m.Constraint(m.antennas)
    def step_im(m: Any, n: int) -> Any:
        return m.z[n] == sum(sin[step] * m.y[n, step] for step in m.steps)

    drop_modulus_rows(m, m.antennas)


def drop_modulus_rows(m: pyo.ConcreteModel, antennas: Iterable[int]) -> None:
    """Switch off the quadratic rows that put these antennas on the circle."""
    for n in antennas:
        for name in MODULUS_ROWS:
            if hasattr(m, name):
                m.component(name)[n].deactivate()
        if hasattr(m, "off_or_on"):
            m.on[n].on_circle.deactivate()
