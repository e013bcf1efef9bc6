"""The Pyomo model that a solver gets: the user's or ours, with whatever the handling adds."""

from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentSet
from pyomo.core.expr.visitor import identify_variables
from pyomo.gdp import Disjunct

from phasebeam.model.formulations.build import antenna_values, build_model, make_algebraic, point_values
from phasebeam.model.formulations.extension import is_built_for, phase_variables
from phasebeam.model.formulations.selection import add_count_indicators, selection_model
from phasebeam.model.scaling import rescale
from phasebeam.solvers.cuts.arc_binaries import add_arc_binaries, code_of
from phasebeam.solvers.cuts.cut import Cut
from phasebeam.solvers.mip.custom.constraints import UserRows
from phasebeam.solvers.mip.custom.linearise import Linearisation, drop_nonlinear_rows
from phasebeam.solvers.mip.custom.variable_units import rescale_columns
from phasebeam.solvers.mip.plan import Plan
from phasebeam.solvers.mip.support_cuts import selection_vector
from phasebeam.solvers.run import Run


class WorkingModel:
    """`variables` is the vector that a `Cut` refers to. `bits` counts each antenna's arc binaries."""

    def __init__(self, run: Run, plan: Plan, linear_only: bool, arc_bits: Any) -> None:
        self.run, self.plan = run, plan
        self.hand_written = bool(run.extended and run.extended.extension.hand_written)
        linear_only = linear_only and not self.hand_written
        self.model = m = self._base(linear_only)
        self._scaled = rescale(run.problem) if is_built_for(m, run.problem) else None
        self.block = pyo.Block()
        m.add_component("_phasebeam", self.block)
        self.block.cuts, self.block.provisional = pyo.ConstraintList(), pyo.ConstraintList()
        # A user's cuts speak of their variables in their own units.
        rescalable = run.extended and not self.hand_written and not run.cuts
        self.units = rescale_columns(m, run.extended.extension.own_rows) if run.extended and rescalable else {}
        self.user_rows = UserRows(run, m, self.block) if run.extended else None
        self.b = [m.b[n] for n in range(run.problem.antennas)]
        self.bits, self.linearisation = 0, None
        if plan.handling == "support":
            self._project_out_phases()
            self.variables = [*self.b, *self.block.at_least.values()]
            return
        self.variables = [part[n] for part in (m.b, m.w, m.z) for n in range(len(self.b))]
        if run.extended:
            # A solver gets only variables that are in some row, and the callbacks need all of these.
            self.block.cuts.add(pyo.quicksum(self.b) + pyo.quicksum(0 * var for var in self.variables) >= 0)
        if linear_only:
            self.linearisation = Linearisation(m, self.block, run)
        if plan.chord_cuts and (bits := arc_bits(m)):
            self.bits = bits
            add_arc_binaries(m, self.block, bits)
            self.variables += self.block.bit.values()
        if run.cuts:
            self.variables = list(ComponentSet([*self.variables, *used_variables(m)]))

    def _base(self, linear_only: bool) -> Any:
        run = self.run
        if self.plan.handling == "support" and not run.extended:
            return selection_model(run.problem.antennas)
        if run.given:
            m = run.given.model.clone()
        else:
            m = build_model(run.problem, run.options.formulation or "real", run.options.linear_inequalities)
        if linear_only:
            drop_nonlinear_rows(m)
        make_algebraic(m)
        if run.extended:
            _fixings_to_bounds([var for part in (m.b, m.w, m.z) for var in part.values()])
        if run.extended and not self.hand_written:
            off = [part.binary_indicator_var for part in m.off.values()] if hasattr(m, "off_or_on") else []
            _fixings_to_bounds([*phase_variables(m), *off])
        return m

    def _project_out_phases(self) -> None:
        if self.run.extended:
            phases = phase_variables(self.model)
            for row in self.model.component_data_objects(pyo.Constraint, active=True):
                if any(var in phases for var in identify_variables(row.body)):
                    row.deactivate()
        add_count_indicators(self.model, self.block)

    def all_variables(self) -> list[Any]:
        """Those that a solver needs. Our own models have no others, which saves a walk through the rows."""
        if self.run.given:
            return used_variables(self.model)
        return list(ComponentSet(self.model.component_data_objects(pyo.Var, descend_into=(pyo.Block, Disjunct))))

    def values_at(self, x: np.ndarray) -> pyo.ComponentMap:
        """Values of our own variables at a point, or of b alone at a boolean selection."""
        counted = self.variables if self.plan.handling == "support" else self.b
        values = pyo.ComponentMap(zip(counted, selection_vector(x != 0).tolist(), strict=False))
        if x.dtype == bool or not hasattr(self.model, "w"):
            return values
        values.update(point_values(self.model, self._scaled, x) if self._scaled else antenna_values(self.model, x))
        for n, x_n in enumerate(x.tolist() if self.bits else ()):
            values.update((self.block.bit[n, level], bit) for level, bit in enumerate(code_of(x_n, self.bits)))
        return values

    def add_cut(self, cut: Cut, provisional: bool = False) -> None:
        """Make a cut a row of the model. Provisional ones can be taken back together."""
        terms = zip(cut.indices.tolist(), cut.coefficients.tolist(), strict=True)
        rows = self.block.provisional if provisional else self.block.cuts
        rows.add(pyo.quicksum(c * self.variables[i] for i, c in terms) >= float(cut.lower))

    def exclude(self, binaries: list[Any], values: Any, provisional: bool = False) -> None:
        """Add the row that removes just one assignment of some binaries."""
        rows = self.block.provisional if provisional else self.block.cuts
        rows.add(pyo.quicksum(1 - var if values.get(var, 0) > 0.5 else var for var in binaries) >= 1)

    def take_back_provisional_rows(self) -> None:
        for row in self.block.provisional.values():
            row.deactivate()

    def selected(self, values: Any) -> np.ndarray:
        return np.array([values.get(b, 0) > 0.5 for b in self.b])


def used_variables(m: Any) -> list[Any]:
    """The variables that are not fixed and stand in an active row or objective, and those of an SOS."""
    rows = m.component_data_objects((pyo.Constraint, pyo.Objective), active=True)
    found = {id(var): var for row in rows for var in identify_variables(row.expr, False)}
    for sos in m.component_data_objects(pyo.SOSConstraint, active=True):
        found |= {id(var): var for var in sos.get_variables()}
    return list(found.values())


def _fixings_to_bounds(variables: list[Any]) -> None:
    """Pyomo hides fixed variables from some solvers, but callbacks need every one."""
    for var in variables:
        if var.fixed:
            value = var.value
            var.unfix()
            var.bounds = max(value, var.lb if var.has_lb() else value), min(value, var.ub if var.has_ub() else value)
