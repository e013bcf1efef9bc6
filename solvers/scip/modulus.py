"""Algorithm 1 of the paper as a SCIP constraint handler.

The model keeps its nonconvex constraints. They decide feasibility, and SCIP's own rules take over for
violations below epsilon. This handler acts first, and everything it adds is local to a node.
"""

from typing import Any

import numpy as np
from pyscipopt import SCIP_PROPTIMING, SCIP_RESULT

from phasebeam.model.scaling import rescale
from phasebeam.model.shared import point_shape, problems_of
from phasebeam.solvers.cuts.circle import EPSILON, ORTHANTS, Arc, Box, HalfPlane, arc_in, propagate, violations
from phasebeam.solvers.scip.plugin import Handler, Watcher, guarded

# SCIP's handler for nonlinear constraints has priority 50, and would branch before this one had a turn.
ENFORCEMENT_PRIORITY = 100
CONVEX_TOLERANCE = 1e-4
CUT_TOLERANCE = 2e-6
# f(t) = sqrt(1 - t^2) magnifies rounding near t = 1, so boxes are widened by this before use.
BOUND_SLACK = 1e-9


class ModulusHandler(Handler):
    """Enforces |x_n| = b_n by orthant branching, propagation and local chords, once b is whole."""

    def __init__(self, watcher: Watcher) -> None:
        model = watcher.master.model
        signals = [var for signal in zip(model.w, model.z, model.signal_b, strict=True) for var in signal]
        super().__init__(
            watcher,
            signals,
            "modulus",
            enfopriority=ENFORCEMENT_PRIORITY,
            chckpriority=ENFORCEMENT_PRIORITY,
            propfreq=1,
            proptiming=SCIP_PROPTIMING.BEFORELP,
            maxprerounds=0,
        )
        # As in the paper, an antenna gets attention only once its modulus has been violated.
        self._enforced: set[int] = set()
        tightest = min(rescale(problem).limit for problem in problems_of(self.master.run.problem))
        self._error_tolerance = CONVEX_TOLERANCE / min(tightest, 1)

    def conscheck(self, *_: Any) -> dict:
        return {"result": SCIP_RESULT.FEASIBLE}

    consenfops = conscheck

    @guarded(SCIP_RESULT.DIDNOTRUN)
    def consprop(self, *_: Any) -> int:
        """Step 1, that an antenna fixed off has w = z = 0, and propagation after a branching."""
        result, variables = SCIP_RESULT.DIDNOTFIND, self.variables
        for n in range(len(variables) // 3):
            w, z, b = variables[3 * n : 3 * n + 3]
            outcome = None
            if b.getUbLocal() < 0.5:
                if w.getUbLocal() > w.getLbLocal() or z.getUbLocal() > z.getLbLocal():
                    outcome = self._tighten(w, z, Box(0, 0, 0, 0))
                    self.counters["zero_fixings"] += outcome is not None
            elif n in self._enforced and (box := _local_box(w, z)).signs():
                outcome = self._propagate(w, z, b, box)
            if outcome == SCIP_RESULT.CUTOFF:
                return SCIP_RESULT.CUTOFF
            result = outcome or result
        return result

    @guarded(SCIP_RESULT.CUTOFF)
    def consenfolp(self, *_: Any) -> int:
        w, z, b = np.reshape([var.getLPSol() for var in self.variables], (-1, 3)).T
        rho = violations(w, z, b)
        # Binaries and convex constraints come first. FEASIBLE hands the node to SCIP's other handlers.
        if abs(b - b.round()).max() > 1e-6 or not self._convex_constraints_hold(w + 1j * z, rho):
            return SCIP_RESULT.FEASIBLE
        n = int(rho.argmax())
        if rho[n] < EPSILON:
            self.counters["epsilon_fallbacks"] += bool(rho[n] > 0)
            return SCIP_RESULT.FEASIBLE
        self.counters["most_violated_selections"] += 1
        self._enforced.add(n)
        return self._enforce(*self.variables[3 * n : 3 * n + 3])

    def _convex_constraints_hold(self, x: np.ndarray, rho: np.ndarray) -> bool:
        problem = self.master.run.problem
        factor = problem.factor(x.reshape(point_shape(problem)) * problem.modulus)
        return bool(rho.min() > -CONVEX_TOLERANCE and factor <= 1 + self._error_tolerance)

    def _enforce(self, w: Any, z: Any, b: Any) -> int:
        """Steps 2 and 3, for one antenna that is on and inside its circle."""
        box = _local_box(w, z)
        if box.signs() is None:
            self.counters["orthant_branchings"] += 1
            return self._branch(w, z, b, list(ORTHANTS), with_chords=False)
        if outcome := self._propagate(w, z, b, box):
            return outcome
        arc = arc_in(box)
        if arc.end < arc.start:
            # The box misses the circle, so the antenna can only be off.
            self.counters["propagations"] += 1
            return SCIP_RESULT.CUTOFF if self.native.tightenVarUb(b, 0.0)[0] else SCIP_RESULT.REDUCEDDOM
        if arc.chord().slack(w.getLPSol(), z.getLPSol(), b.getLPSol()) < -CUT_TOLERANCE:
            self.counters["chord_cuts"] += 1
            return self._add_local_cut(w, z, b, arc.chord())
        self.counters["arc_branchings"] += 1
        return self._branch(w, z, b, list(arc.halves()), with_chords=True)

    def _propagate(self, w: Any, z: Any, b: Any, box: Box) -> int | None:
        outcome = self._tighten(w, z, propagate(box, fixed_on=b.getLbLocal() > 0.5))
        self.counters["propagations"] += outcome is not None
        return outcome

    def _tighten(self, w: Any, z: Any, box: Box) -> int | None:
        """CUTOFF, REDUCEDDOM, or None if no bound moved."""
        outcome = None
        for var, low, high in ((w, box.w_low, box.w_high), (z, box.z_low, box.z_high)):
            for tighten, bound in ((self.native.tightenVarLb, low), (self.native.tightenVarUb, high)):
                empty, moved = tighten(var, bound)
                if empty:
                    return SCIP_RESULT.CUTOFF
                outcome = SCIP_RESULT.REDUCEDDOM if moved else outcome
        return outcome

    def _add_local_cut(self, w: Any, z: Any, b: Any, chord: HalfPlane) -> int:
        row = self.native.createEmptyRowUnspec("chord", lhs=0.0, rhs=None, local=True)
        for var, coefficient in ((w, chord.a_w), (z, chord.a_z), (b, -chord.level)):
            self.native.addVarToRow(row, var, coefficient)
        empty = self.native.addCut(row, forcecut=True)
        self.native.releaseRow(row)
        return SCIP_RESULT.CUTOFF if empty else SCIP_RESULT.SEPARATED

    def _branch(self, w: Any, z: Any, b: Any, arcs: list[Arc], with_chords: bool) -> int:
        """One child per arc. Each keeps the origin, since b may not be fixed yet."""
        for arc in arcs:
            box = arc.box().with_origin()
            bounds = (w, box.w_low, box.w_high), (z, box.z_low, box.z_high)
            if any(low > var.getUbLocal() + 1e-9 or high < var.getLbLocal() - 1e-9 for var, low, high in bounds):
                continue
            child = self.native.createChild(0, self.native.getLocalEstimate())
            for var, low, high in bounds:
                if low > var.getLbLocal():
                    self.native.chgVarLbNode(child, var, min(low, var.getUbLocal()))
                if high < var.getUbLocal():
                    self.native.chgVarUbNode(child, var, max(high, var.getLbLocal()))
            if with_chords:
                self.native.addConsNode(child, arc.chord().slack(w, z, b) >= 0, check=False)
        return SCIP_RESULT.BRANCHED if self.native.getNChildren() else SCIP_RESULT.CUTOFF


def _local_box(w: Any, z: Any) -> Box:
    """The node's bounds moved slightly outwards, and those next to 0 taken as 0."""
    box = w.getLbLocal(), w.getUbLocal(), z.getLbLocal(), z.getUbLocal()
    low_w, high_w, low_z, high_z = (0.0 if abs(bound) <= BOUND_SLACK else bound for bound in box)
    return Box(
        low_w and low_w - BOUND_SLACK,
        high_w and high_w + BOUND_SLACK,
        low_z and low_z - BOUND_SLACK,
        high_z and high_z + BOUND_SLACK,
    )
