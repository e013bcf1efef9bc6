"""Outer approximation in w and z, for a linear solver and a model with custom constraints on the phases."""

import math
from typing import Any

import numpy as np
import pyomo.environ as pyo

from phasebeam.model.formulations.quantised import drop_modulus_rows
from phasebeam.model.formulations.real import OCTAGON
from phasebeam.model.formulations.shared import phase_blocks
from phasebeam.solvers.cuts.circle import Arc
from phasebeam.solvers.run import Run

# Smaller violations are within a MIP solver's own tolerance, so cutting them would change nothing.
TOLERANCE = 3e-7


def drop_nonlinear_constraints(m: Any) -> None:
    for block in phase_blocks(m):
        block.error_limit.deactivate()
        drop_modulus_rows(block, block.antennas)


class Linearisation:
    """Linear constraints that close in on the ball of the error limit and on each antenna's circle."""

    def __init__(self, m: Any, block: Any, run: Run) -> None:
        self._model, self._cuts, self._run = m, block.cuts, run
        block.in_arc = self._in_arc = pyo.VarList(domain=pyo.Binary)
        # Each antenna's circle is split into arcs, each with a binary that says "the phase is here".
        self._arcs = [[(Arc(0, 2 * math.pi), m.b[n])] for n in m.antennas]
        for n in m.antennas:
            for a_w, a_z in OCTAGON:
                self._add_tangent(n, complex(a_w, a_z))

    def refine(self, values: Any) -> None:
        """Add constraints that the point `values` violates."""
        m, counters = self._model, self._run.counters
        parts = [*m.r_re.values(), *m.r_im.values()]
        residual = np.array([values[part] for part in parts])
        length, limit = float(np.linalg.norm(residual)), self._run.scaled.limit
        if length > limit + TOLERANCE:
            # The paper's gradient cut: a unit vector's product with r is at most ||r||.
            self._cuts.add(sum(float(a) * r for a, r in zip(residual / length, parts, strict=True)) <= limit)
            counters["gradient_cuts"] += 1
        for n in m.antennas:
            x = complex(values[m.w[n]], values[m.z[n]])
            if abs(x) > 1 + TOLERANCE:
                self._add_tangent(n, x)
                counters["gradient_cuts"] += 1
            elif values[m.b[n]] > 0.5 and abs(x) < 1 - TOLERANCE:
                counters["arc_splits"] += self._split(n, values)

    def _add_tangent(self, n: int, direction: complex) -> None:
        m = self._model
        self._cuts.add(direction.real * m.w[n] + direction.imag * m.z[n] <= abs(direction) * m.b[n])

    def _split(self, n: int, values: Any) -> bool:
        """Quarter the arc that the point chose, unless an earlier point of this round has done so."""
        m, arcs = self._model, self._arcs[n]
        chosen = next((i for i, (_, here) in enumerate(arcs) if values.get(here, 0) > 0.5), None)
        if chosen is None:
            return False
        arc, here = arcs.pop(chosen)
        parts = [(quarter, self._in_arc.add()) for half in arc.halves() for quarter in half.halves()]
        self._cuts.add(sum(inside for _, inside in parts) == here)
        for quarter, inside in parts:
            self._cuts.add(quarter.chord().slack(m.w[n], m.z[n], m.b[n], m.b[n] - inside) >= 0)
        arcs += parts
        return True
