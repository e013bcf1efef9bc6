"""The Pyomo model that a solver gets: a formulation, and what the handling adds to it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentSet
from pyomo.core.expr.visitor import identify_variables
from pyomo.gdp import Disjunct

from phasebeam.model.formulations.build import antenna_values, point_values
from phasebeam.model.formulations.extension import is_built_for
from phasebeam.model.formulations.selection import add_count_indicators
from phasebeam.model.problem import Problem
from phasebeam.model.scaling import rescale
from phasebeam.solvers.cuts.arc_binaries import add_arc_binaries, code_of
from phasebeam.solvers.cuts.cut import Cut
from phasebeam.solvers.cuts.selection import Selection, indicator_if_all_on
from phasebeam.solvers.oracle.size_bounds import Rejection
from phasebeam.solvers.partial import Partial


class MasterModel:
    """A Pyomo model, with a block of ours for the cuts and variables that the handling adds.

    Attributes:
        b, w, z: each antenna's variable. A model on b alone has no w and z.
        at_least: in a model on b alone, maps k to the binary that says that k or more antennas are on.
        bits: each antenna's binaries for its orthant and arc, if there are any.
    """

    def __init__(self, pyomo: Any, problem: Problem, on_b_alone: bool, arc_bits: int) -> None:
        self.pyomo, self.block = pyomo, pyo.Block()
        pyomo.add_component("_phasebeam", self.block)
        self.block.cuts = pyo.ConstraintList()
        self.block.provisional = pyo.ConstraintList()
        self._scaled = rescale(problem) if is_built_for(pyomo, problem) else None
        antennas = range(problem.antennas)
        self.b = [pyomo.b[n] for n in antennas]
        self.w: list[Any] = []
        self.z: list[Any] = []
        self.at_least: dict[int, Any] = {}
        self.bits: list[list[Any]] = []
        if on_b_alone:
            add_count_indicators(pyomo, self.block)
            self.at_least = dict(self.block.at_least.items())
        else:
            self.w, self.z = [pyomo.w[n] for n in antennas], [pyomo.z[n] for n in antennas]
        if arc_bits:
            add_arc_binaries(pyomo, self.block, arc_bits)
            self.bits = [[self.block.bit[n, level] for level in range(arc_bits)] for n in antennas]

    def values_at(self, x: np.ndarray | Partial) -> pyo.ComponentMap:
        """The values of our variables at a point. A selection or a partial start gives only those that it decides."""
        if isinstance(x, Partial):
            return pyo.ComponentMap([*((self.b[n], 1.0) for n in x.on), *((self.b[n], 0.0) for n in x.off)])
        count = np.count_nonzero(x)
        values = pyo.ComponentMap(zip(self.b, (x != 0).astype(float).tolist(), strict=True))
        values.update((indicator, float(count >= k)) for k, indicator in self.at_least.items())
        if x.dtype == bool or not hasattr(self.pyomo, "w"):
            return values
        values.update(point_values(self.pyomo, self._scaled, x) if self._scaled else antenna_values(self.pyomo, x))
        for n, bits in enumerate(self.bits):
            values.update(zip(bits, code_of(complex(x[n]), len(bits)), strict=True))
        return values

    def selection_at(self, values: Any) -> Selection:
        return tuple(n for n, b in enumerate(self.b) if values.get(b, 0) > 0.5)

    @property
    def constraints_added(self) -> int:
        return len(self.block.cuts) + len(self.block.provisional)

    def add(self, constraint: Any, provisional: bool = False) -> None:
        """Add a constraint. The provisional ones can be taken back together."""
        (self.block.provisional if provisional else self.block.cuts).add(constraint)

    def add_dual_cut(self, cut: Cut) -> None:
        self.add(pyo.quicksum(c * b for c, b in cut.terms(self.b)) >= float(cut.lower))

    def add_rejection(self, rejection: Rejection) -> None:
        for cut in rejection.dual_cuts:
            self.add_dual_cut(cut)
        for core, least in rejection.bounds:
            self.add(indicator_if_all_on(core, least, self.b, self.at_least), rejection.is_provisional)

    def add_no_good(self, binaries: Sequence[Any], values: Any, provisional: bool = False) -> None:
        """Remove just one assignment of some binaries."""
        self.add(pyo.quicksum(1 - var if values.get(var, 0) > 0.5 else var for var in binaries) >= 1, provisional)

    def take_back_provisional(self) -> None:
        for constraint in self.block.provisional.values():
            constraint.deactivate()


def declared_variables(m: Any) -> list[Any]:
    """All variables of a model, each once."""
    return list(ComponentSet(m.component_data_objects(pyo.Var, descend_into=(pyo.Block, Disjunct))))


def used_variables(m: Any) -> list[Any]:
    """The variables that are not fixed and stand in an active constraint or objective, and those of an SOS."""
    parts = m.component_data_objects((pyo.Constraint, pyo.Objective), active=True)
    found = {id(var): var for part in parts for var in identify_variables(part.expr, False)}
    for sos in m.component_data_objects(pyo.SOSConstraint, active=True):
        found |= {id(var): var for var in sos.get_variables()}
    return list(found.values())
