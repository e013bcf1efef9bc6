"""The Pyomo model that a solver gets: the user's or ours, with whatever the handling adds."""

from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.visitor import identify_variables

from phasebeam.model.build import build_model, make_algebraic, point_values
from phasebeam.model.extension import phase_variables
from phasebeam.model.selection import add_count_indicators, selection_model
from phasebeam.solvers.cuts.support import Cut, selection_vector
from phasebeam.solvers.mip.linearise import Linearisation, drop_nonlinear_rows
from phasebeam.solvers.mip.user_model import UserModel
from phasebeam.solvers.run import Run


class WorkingModel:
    def __init__(self, run: Run, handling: str, linear_only: bool) -> None:
        self.run, self.handling = run, handling
        self.user: UserModel | None = None
        self.binds_phases = bool(run.extended and run.extended.extension.binds_phases)
        self.model = m = self._built(linear_only)
        self.block = pyo.Block()
        m.add_component("_phasebeam", self.block)
        self.block.cuts = pyo.ConstraintList()
        self.selection = list(m.b.values())
        self.linearisation = Linearisation(m, self.block, run) if linear_only and handling != "support" else None
        if handling == "support":
            add_count_indicators(m, self.block)
            self.selection += self.block.at_least.values()

    def _built(self, linear_only: bool) -> Any:
        run = self.run
        if not run.extended and self.handling == "support":
            return selection_model(run.problem.antennas)
        if run.extended:
            m = run.extended.model.clone()
        else:
            m = build_model(run.problem, run.options.formulation or "real", run.options.linear_inequalities)
        if linear_only:
            drop_nonlinear_rows(m)
        make_algebraic(m)
        if run.extended:
            phases = phase_variables(m)
            off = [part.binary_indicator_var for part in m.off.values()] if hasattr(m, "off_or_on") else []
            _fixings_to_bounds([*phases, *m.b.values(), *off])
            self.user = UserModel(run, m, run.extended.extension.own_rows, self.binds_phases)
            if self.handling == "support":
                for row in m.component_data_objects(pyo.Constraint, active=True):
                    if any(var in phases for var in identify_variables(row.body)):
                        row.deactivate()
        return m

    def values_at(self, x: np.ndarray | None) -> pyo.ComponentMap:
        """Values of the model's variables at a point, or of b alone at a boolean selection."""
        if x is None:
            return pyo.ComponentMap()
        values = pyo.ComponentMap(zip(self.selection, selection_vector(x != 0).tolist(), strict=False))
        if x.dtype != bool:
            if hasattr(self.model, "w"):
                values.update(point_values(self.model, self.run.scaled, x))
        return values

    def add_cut(self, cut: Cut) -> None:
        terms = zip(cut.indices.tolist(), cut.coefficients.tolist(), strict=True)
        self.block.cuts.add(pyo.quicksum(c * self.selection[i] for i, c in terms) >= float(cut.lower))

    def selected(self, values: Any) -> np.ndarray:
        return np.array([values.get(b, 0) > 0.5 for b in self.model.b.values()])


def _fixings_to_bounds(variables: list[Any]) -> None:
    """Pyomo hides fixed variables from some solvers, but callbacks need every one."""
    for var in variables:
        if var.fixed:
            value = var.value
            var.unfix()
            var.bounds = max(value, var.lb), min(value, var.ub)
