"""The `support` handling as a SCIP constraint handler."""

from typing import Any

import numpy as np
from pyscipopt import SCIP_PARAMSETTING, SCIP_RESULT, quicksum

from phasebeam.solvers.cuts.support import Cut
from phasebeam.solvers.scip.plugin import Handler, Watcher, guarded

# After integrality and the linear rows, so that only real candidates are settled.
PRIORITY = -2_000_000


class SupportHandler(Handler):
    def __init__(self, watcher: Watcher) -> None:
        native = watcher.native
        # SCIP's own cuts and heuristics see only the rows so far, and cost more than they save.
        native.setSeparating(SCIP_PARAMSETTING.OFF)
        native.setHeuristics(SCIP_PARAMSETTING.FAST)
        super().__init__(
            watcher,
            watcher.mip.selection,
            "support",
            enfopriority=PRIORITY,
            chckpriority=PRIORITY,
            sepafreq=1,
        )
        self._antennas = self.mip.run.problem.antennas
        # These reductions assume that the rows are the whole problem.
        native.setParam("misc/usesymmetry", 0)
        native.setParam("misc/allowstrongdualreds", False)
        native.setParam("constraints/components/maxprerounds", 0)
        native.setParam("constraints/components/propfreq", -1)
        native.setParam("branching/pscost/priority", 100_000)
        # Branching on the count first makes the tree go size by size, where support cuts are tight.
        for var in self.original[self._antennas :]:
            native.chgVarBranchPriority(var, 1)

    @guarded(SCIP_RESULT.INFEASIBLE)
    def conscheck(self, constraints: Any, solution: Any, *_: Any) -> int:
        feasible = self.mip.supports.solution(self._b(solution) > 0.5) is not None
        return SCIP_RESULT.FEASIBLE if feasible else SCIP_RESULT.INFEASIBLE

    @guarded(SCIP_RESULT.CUTOFF)
    def consenfolp(self, *_: Any) -> int:
        cuts = self.mip.supports.cuts_against(self._b(None) > 0.5)
        self._add(cuts)
        self._suggest()
        return SCIP_RESULT.CONSADDED if cuts else SCIP_RESULT.FEASIBLE

    consenfops = consenfolp

    @guarded(SCIP_RESULT.DIDNOTRUN)
    def conssepalp(self, *_: Any) -> int:
        if self.native.getDepth() > 0 and not self.mip.supports.relaxation_is_strong:
            return SCIP_RESULT.DIDNOTRUN
        cuts = self.mip.supports.separate(self._b(None))
        self._add(cuts)
        return SCIP_RESULT.CONSADDED if cuts else SCIP_RESULT.DIDNOTFIND

    def _b(self, solution: Any) -> np.ndarray:
        return np.array([self.native.getSolVal(solution, var) for var in self.original[: self._antennas]])

    def _add(self, cuts: list[Cut]) -> None:
        for cut in cuts:
            terms = zip(cut.indices.tolist(), cut.coefficients.tolist(), strict=True)
            self.native.addCons(quicksum(c * self.variables[i] for i, c in terms) >= cut.lower, removable=True)

    def _suggest(self) -> None:
        while self.mip.supports.suggestions:
            self.watcher.try_point(self.mip.supports.suggestions.pop())
