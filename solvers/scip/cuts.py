"""The cuts of gurobi/callback.py in SCIP: a constraint handler for whole models, and one for the model on b alone."""

from typing import Any

import numpy as np
from pyscipopt import SCIP_PARAMSETTING, SCIP_RESULT, quicksum

from phasebeam.solvers.cuts.cut import Cut
from phasebeam.solvers.cuts.modulus import modulus_cuts
from phasebeam.solvers.cuts.selection import (
    Selection,
    at_least_if_all_on,
    at_least_unless_any_on,
    indicator_if_all_on,
    indicator_unless_any_on,
)
from phasebeam.solvers.oracle.cache import selection_of
from phasebeam.solvers.scip.plugin import Handler, Watcher, guarded

# Before the nonlinear constraints and the modulus handler, which would branch on a selection that has no phases.
EARLY = 200
# After integrality and the linear constraints, so that only real candidates go to the oracle.
LATE = -2_000_000
# SCIP would solve the same LP for ever if it were told of a cut that changes nothing.
LEAST_VIOLATION = 1e-5
# What a callback tells SCIP if it added several kinds of cut: the first of these that applies.
OUTCOMES = (SCIP_RESULT.CUTOFF, SCIP_RESULT.CONSADDED, SCIP_RESULT.SEPARATED)


class AddsCuts(Handler):
    """What both handlers share: their settings, and the way in which SCIP takes cuts. `variables` begins with b."""

    def __init__(self, watcher: Watcher, variables: list[Any], priority: int) -> None:
        super().__init__(
            watcher, variables, "cuts", enfopriority=priority, chckpriority=priority, sepapriority=EARLY, sepafreq=1
        )
        self.antennas, self.bounds = len(self.master.model.b), self.master.bounds
        self._outcomes: set[int] = set()
        if self.master.plan.uses_oracle:
            # These reductions assume that the model's constraints are the whole problem.
            self.native.setParam("misc/usesymmetry", 0)
            self.native.setParam("misc/allowstrongdualreds", False)
            self.native.setParam("constraints/components/maxprerounds", 0)
            self.native.setParam("constraints/components/propfreq", -1)
            # SCIP's own cuts and heuristics see only the constraints so far, and cost more than they save.
            self.native.setSeparating(SCIP_PARAMSETTING.OFF)
            self.native.setHeuristics(SCIP_PARAMSETTING.FAST)
            self.native.resetParam("heuristics/completesol/freq")
            self.native.setParam("constraints/cuts/sepafreq", 1)
            self.native.setParam("branching/pscost/priority", 100_000)

    @property
    def b(self) -> list[Any]:
        return self.variables[: self.antennas]

    def values(self, solution: Any = None) -> np.ndarray:
        """The values of `variables` in a solution, or else in the node's relaxation."""
        return np.array([self.native.getSolVal(solution, var) for var in self.original])

    def at_root(self) -> bool:
        return self.native.getDepth() == 0

    def add_lazy(self, counter: str, inequality: Any) -> None:
        self.native.addCons(inequality, removable=True)
        self.counters[counter] += 1
        self._outcomes.add(SCIP_RESULT.CONSADDED)

    def add(self, counter: str, cuts: list[Cut], unless_met_by: np.ndarray | None = None) -> None:
        """Add cuts that are given by their coefficients on `variables`. One that is met already is only counted."""
        for cut in cuts:
            if unless_met_by is not None and cut.violation(unless_met_by) <= LEAST_VIOLATION:
                self.counters[counter] += 1
                continue
            if cut.lazy:
                self.add_lazy(counter, quicksum(c * var for c, var in cut.terms(self.variables)) >= cut.lower)
                continue
            row = self.native.createEmptyRowUnspec("cut", lhs=cut.lower, rhs=None, local=False)
            for coefficient, var in cut.terms(self.variables):
                self.native.addVarToRow(row, var, coefficient)
            node_is_empty = self.native.addCut(row)
            self.native.releaseRow(row)
            self.counters[counter] += 1
            self._outcomes.add(SCIP_RESULT.CUTOFF if node_is_empty else SCIP_RESULT.SEPARATED)

    def finish(self, without_cuts: int) -> int:
        """End a callback: pass on the solutions that the oracle came across, and return what to tell SCIP."""
        x = self.master.take_oracle_solutions()
        if x is not None:
            self.watcher.try_point(x)
        outcomes, self._outcomes = self._outcomes, set()
        return next((outcome for outcome in OUTCOMES if outcome in outcomes), without_cuts)


class CutHandler(AddsCuts):
    """The handler for a whole formulation. The model decides what is feasible, and this speeds up the proof."""

    def __init__(self, watcher: Watcher) -> None:
        model, custom = watcher.master.model, watcher.master.custom_cuts
        super().__init__(watcher, custom.variables if custom else [*model.b, *model.w, *model.z], EARLY)

    def conscheck(self, *_: Any) -> dict:
        return {"result": SCIP_RESULT.FEASIBLE}

    consenfops = conscheck

    @guarded(SCIP_RESULT.DIDNOTRUN)
    def conssepalp(self, *_: Any) -> int:
        values = self.values()
        signals = len(self.master.model.w)
        b, w, z, _custom = np.split(values, np.cumsum([self.antennas, signals, signals]))
        if custom := self.master.custom_cuts:
            cuts = custom.at_node(values, self.at_root())
            self.add("user_cuts", cuts, unless_met_by=values)
        if self.master.plan.modulus_cuts:
            self.add("modulus_cuts", modulus_cuts(b, w, z))
        self._add_size_bounds(b)
        return self.finish(SCIP_RESULT.DIDNOTFIND)

    @guarded(SCIP_RESULT.CUTOFF)
    def consenfolp(self, *_: Any) -> int:
        self._add_size_bounds(self.values()[: self.antennas])
        return self.finish(SCIP_RESULT.FEASIBLE)

    def _add_size_bounds(self, relaxed_b: np.ndarray) -> None:
        pool_bounds = self.bounds.pools_violated_at(relaxed_b)
        for outside, least in pool_bounds:
            self.add_lazy("pool_cuts", at_least_unless_any_on(outside, least, self.b))
        if self.master.plan.support_cuts and not pool_bounds:
            for core, least in self.bounds.violated_at(relaxed_b):
                self.add_lazy("support_cuts", at_least_if_all_on(core, least, self.b))


class SelectionHandler(AddsCuts):
    """The handler for the model on b alone. That model knows nothing of phases, so this decides what is feasible."""

    def __init__(self, watcher: Watcher) -> None:
        model = watcher.master.model
        super().__init__(watcher, [*model.b, *model.at_least.values()], LATE)
        # Branching on the count first makes the tree go size by size, where the oracle's cuts are tight.
        for indicator in self.original[self.antennas :]:
            self.native.chgVarBranchPriority(indicator, 1)

    @guarded(SCIP_RESULT.INFEASIBLE)
    def conscheck(self, constraints: Any, solution: Any, *_: Any) -> int:
        return SCIP_RESULT.FEASIBLE if self.master.cache.accepts(self._selection(solution)) else SCIP_RESULT.INFEASIBLE

    @guarded(SCIP_RESULT.DIDNOTRUN)
    def conssepalp(self, *_: Any) -> int:
        if self.at_root() or self.master.dual_cuts_pay:
            self.add("reach_cuts", self.bounds.dual_cuts_at(self.values()[: self.antennas]))
        return self.finish(SCIP_RESULT.DIDNOTFIND)

    @guarded(SCIP_RESULT.CUTOFF)
    def consenfolp(self, *_: Any) -> int:
        if rejection := self.bounds.against(self._selection(None)):
            at_least = dict(enumerate(self.variables[self.antennas :], start=1))
            self.add("reach_cuts", rejection.dual_cuts)
            for core, least in rejection.bounds:
                self.add_lazy("support_cuts", indicator_if_all_on(core, least, self.b, at_least))
            for outside, least in rejection.pool_bounds:
                self.add_lazy("pool_cuts", indicator_unless_any_on(outside, least, self.b, at_least))
        return self.finish(SCIP_RESULT.FEASIBLE)

    consenfops = consenfolp

    def _selection(self, solution: Any) -> Selection:
        return selection_of(self.values(solution)[: self.antennas] > 0.5)
