"""The cuts of mip/separator.py in SCIP: a constraint handler for whole models, and one for the model on b alone."""

from typing import Any

import numpy as np
from pyscipopt import SCIP_PARAMSETTING, SCIP_RESULT, quicksum

from phasebeam.solvers.cuts.cut import Cut
from phasebeam.solvers.scip.plugin import Handler, Watcher, guarded

# Before the nonlinear rows and the modulus handler, which would branch on a selection that has no phases.
EARLY = 200
# After integrality and the linear rows, so that only real candidates are settled.
LATE = -2_000_000
# SCIP would solve the same LP for ever if it were told of a cut that changes nothing.
LEAST_VIOLATION = 1e-5


class CutHandler(Handler):
    """The model's own rows decide what is feasible, so this handler only speeds the proof."""

    def __init__(self, watcher: Watcher, priority: int = EARLY) -> None:
        variables = watcher.mip.working.variables
        super().__init__(
            watcher, variables, "cuts", enfopriority=priority, chckpriority=priority, sepapriority=EARLY, sepafreq=1
        )
        if self.mip.separator.has_support_cuts:
            # These reductions assume that the rows are the whole problem.
            self.native.setParam("misc/usesymmetry", 0)
            self.native.setParam("misc/allowstrongdualreds", False)
            self.native.setParam("constraints/components/maxprerounds", 0)
            self.native.setParam("constraints/components/propfreq", -1)
            # SCIP's own cuts and heuristics see only the rows so far, and cost more than they save.
            self.native.setSeparating(SCIP_PARAMSETTING.OFF)
            self.native.setHeuristics(SCIP_PARAMSETTING.FAST)
            self.native.setParam("constraints/cuts/sepafreq", 1)
            self.native.setParam("branching/pscost/priority", 100_000)

    def conscheck(self, *_: Any) -> dict:
        return {"result": SCIP_RESULT.FEASIBLE}

    consenfops = conscheck

    @guarded(SCIP_RESULT.DIDNOTRUN)
    def conssepalp(self, *_: Any) -> int:
        return self._separate() or SCIP_RESULT.DIDNOTFIND

    @guarded(SCIP_RESULT.CUTOFF)
    def consenfolp(self, *_: Any) -> int:
        values, supports = self._values(None), self.mip.supports
        cuts = supports.at_node(values[: self.mip.run.problem.antennas]) if self.mip.plan.support_cuts else []
        return self._add(cuts) or SCIP_RESULT.FEASIBLE

    def _separate(self) -> int | None:
        values = self._values(None)
        cuts = self.mip.separator.at_node(values, at_root=self.native.getDepth() == 0)
        return self._add([cut for cut in cuts if cut.violation(values) > LEAST_VIOLATION])

    def _values(self, solution: Any) -> np.ndarray:
        return np.array([self.native.getSolVal(solution, var) for var in self.original])

    def _add(self, cuts: list[Cut]) -> int | None:
        """Returns what to tell SCIP; None if there were no cuts."""
        native, outcome = self.native, None
        for cut in cuts:
            terms = [
                (self.variables[i], c) for i, c in zip(cut.indices.tolist(), cut.coefficients.tolist(), strict=True)
            ]
            if cut.lazy:
                native.addCons(quicksum(c * var for var, c in terms) >= cut.lower, removable=True)
                outcome = SCIP_RESULT.CONSADDED
                continue
            row = native.createEmptyRowUnspec("cut", lhs=cut.lower, rhs=None, local=False)
            for var, coefficient in terms:
                native.addVarToRow(row, var, coefficient)
            empty = native.addCut(row)
            native.releaseRow(row)
            if empty:
                return SCIP_RESULT.CUTOFF
            outcome = outcome or SCIP_RESULT.SEPARATED
        if (x := self.mip.suggestion()) is not None:
            self.watcher.try_point(x)
        return outcome


class SupportHandler(CutHandler):
    """In the model on b alone, this handler is what decides whether a selection is feasible."""

    def __init__(self, watcher: Watcher) -> None:
        super().__init__(watcher, LATE)
        self._antennas = self.mip.run.problem.antennas
        # Branching on the count first makes the tree go size by size, where support cuts are tight.
        for var in self.original[self._antennas :]:
            self.native.chgVarBranchPriority(var, 1)

    @guarded(SCIP_RESULT.INFEASIBLE)
    def conscheck(self, constraints: Any, solution: Any, *_: Any) -> int:
        return SCIP_RESULT.FEASIBLE if self.mip.verdicts.accepts(self._selected(solution)) else SCIP_RESULT.INFEASIBLE

    @guarded(SCIP_RESULT.CUTOFF)
    def consenfolp(self, *_: Any) -> int:
        return self._add(self.mip.supports.against(self._selected(None))) or SCIP_RESULT.FEASIBLE

    consenfops = consenfolp

    def _selected(self, solution: Any) -> np.ndarray:
        return self._values(solution)[: self._antennas] > 0.5
