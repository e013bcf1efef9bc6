"""The Pyomo model that a solver gets: a formulation, and what the handling adds to it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentSet
from pyomo.core.expr.visitor import identify_variables
from pyomo.gdp import Disjunct

from phasebeam.model.formulations.build import antenna_values, model_values
from phasebeam.model.formulations.extension import is_built_for
from phasebeam.model.formulations.selection import add_count_indicators
from phasebeam.model.formulations.shared import phase_blocks
from phasebeam.model.scaling import rescale
from phasebeam.model.shared import AnyProblem, antennas_on, count_of, problems_of
from phasebeam.solvers.cuts.arc_binaries import add_arc_binaries, code_of
from phasebeam.solvers.cuts.cut import Cut
from phasebeam.solvers.cuts.selection import Selection, indicator_if_all_on, indicator_unless_any_on
from phasebeam.solvers.oracle.size_bounds import Rejection
from phasebeam.solvers.partial import Partial


class MasterModel:
    """A Pyomo model, with a block of ours for the cuts and variables that the handling adds.

    Attributes:
        b: each antenna's binary.
        w, z: the parts of each signal. There is one for each antenna, and with many problems they follow problem by
            problem. A model on b alone has none.
        signal_b: the binary of each signal's antenna.
        at_least: in a model on b alone, maps k to the binary that says that k or more antennas are on.
        bits: each signal's binaries for its orthant and arc, if there are any.
    """

    def __init__(self, pyomo: Any, problem: AnyProblem, on_b_alone: bool, arc_bits: int) -> None:
        self.pyomo, self.block = pyomo, pyo.Block()
        pyomo.add_component("_phasebeam", self.block)
        self.block.cuts = pyo.ConstraintList()
        self.block.provisional = pyo.ConstraintList()
        self._scaled = [rescale(one) for one in problems_of(problem)] if is_built_for(pyomo, problem) else None
        antennas = range(problem.antennas)
        self.b = [pyomo.b[n] for n in antennas]
        blocks = [] if on_b_alone else phase_blocks(pyomo)
        self.w = [block.w[n] for block in blocks for n in antennas]
        self.z = [block.z[n] for block in blocks for n in antennas]
        self.signal_b = self.b * len(blocks)
        self.at_least: dict[int, Any] = {}
        self.bits: list[list[Any]] = []
        if on_b_alone:
            add_count_indicators(pyomo, self.block)
            self.at_least = dict(self.block.at_least.items())
        if arc_bits:
            self._add_arc_binaries(blocks, arc_bits)

    def _add_arc_binaries(self, blocks: list[Any], levels: int) -> None:
        homes = [self.block]
        if len(blocks) > 1:
            self.block.problem = pyo.Block(range(len(blocks)))
            homes = list(self.block.problem.values())
        for block, home in zip(blocks, homes, strict=True):
            add_arc_binaries(block, home, levels)
            self.bits += [[home.bit[n, level] for level in range(levels)] for n in range(len(self.b))]

    def values_at(self, x: np.ndarray | Partial) -> pyo.ComponentMap:
        """The values of our variables at a point. A selection or a partial start gives only those that it decides."""
        if isinstance(x, Partial):
            return pyo.ComponentMap([*((self.b[n], 1.0) for n in x.on), *((self.b[n], 0.0) for n in x.off)])
        count = count_of(x)
        values = pyo.ComponentMap(zip(self.b, antennas_on(x).astype(float).tolist(), strict=True))
        values.update((indicator, float(count >= k)) for k, indicator in self.at_least.items())
        if x.dtype == bool or not phase_blocks(self.pyomo):
            return values
        values.update(model_values(self.pyomo, self._scaled, x) if self._scaled else antenna_values(self.pyomo, x))
        for bits, signal in zip(self.bits, x.flat, strict=False):
            values.update(zip(bits, code_of(complex(signal), len(bits)), strict=True))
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
        for outside, least in rejection.pool_bounds:
            self.add(indicator_unless_any_on(outside, least, self.b, self.at_least))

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
