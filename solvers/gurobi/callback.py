"""The Gurobi callbacks: one that only watches, and one for each handling that adds cuts."""

import signal
import threading
from typing import Any

import gurobipy as gp
import numpy as np
from gurobipy import GRB

from phasebeam.solvers.cuts.arc_binaries import SIGN_BITS, arc_of, mismatches
from phasebeam.solvers.cuts.circle import EPSILON, violations
from phasebeam.solvers.cuts.support import Cut, selection_vector
from phasebeam.solvers.mip.session import Mip
from phasebeam.solvers.result import Fate

Where = GRB.Callback
INTEGRALITY = 1e-5
START_TAKEN = ("Loaded user MIP start", "User MIP start produced solution")
START_REFUSED = ("User MIP start did not produce", "User MIP start violates")


class Callback:
    """Passes points, bounds and the start's fate to the run, and stops Gurobi when the run is over."""

    wheres: tuple[int, ...] = (Where.POLLING, Where.MESSAGE, Where.MIP, Where.MIPSOL)

    def __init__(self, mip: Mip, native: gp.Model, columns: Any) -> None:
        self.mip, self.native, self.columns = mip, native, columns
        self.counters = mip.run.counters
        self.error: BaseException | None = None
        self.terminated = False
        self._bound = -GRB.INFINITY
        self._reclaim_ctrl_c = threading.current_thread() is threading.main_thread()

    def __call__(self, model: gp.Model, where: int) -> None:
        # Gurobi would swallow an exception, and could then report OPTIMAL without our cuts.
        try:
            if self.error is None:
                self._dispatch(where)
        except BaseException as error:
            self.error = error
        # Stopping at a message or a candidate could come before Gurobi's verdict on the start.
        if self.error or (where in (Where.POLLING, Where.MIP) and self.mip.should_stop):
            self.terminated = True
            model.terminate()

    def _dispatch(self, where: int) -> None:
        if self._reclaim_ctrl_c:
            # gurobipy has just put in a handler of its own, which writes to stdout.
            self._reclaim_ctrl_c = False
            if callable(ours := signal.getsignal(signal.SIGINT)):
                signal.signal(signal.SIGINT, ours)
        if where == Where.MIP:
            bound = self.native.cbGet(Where.MIP_OBJBND)
            if bound > self._bound:
                self._bound = bound
                self.mip.take_bound(bound)
        elif where == Where.MIPSOL:
            self.on_candidate()
        elif where == Where.MESSAGE:
            self._on_message(self.native.cbGet(Where.MSG_STRING))
        elif where == Where.MIPNODE and self.native.cbGet(Where.MIPNODE_STATUS) == GRB.OPTIMAL:
            self.on_node()

    def _on_message(self, line: str) -> None:
        self.mip.run.log(line)
        if line.startswith(START_TAKEN + START_REFUSED):
            fate = Fate.ACCEPTED if line.startswith(START_TAKEN) else Fate.REJECTED
            self.mip.run.report_start(fate, f"Gurobi: {line.strip()}")

    def on_candidate(self) -> None:
        self.mip.take_point(list(self.columns), self.native.cbGetSolution(list(self.columns.values())))

    def on_node(self) -> None:
        """Called with a solved node relaxation, if MIPNODE is among `wheres`."""


class OrthantCallback(Callback):
    """The paper's modulus handling. Gurobi branches on the arc binaries, and this adds their chords."""

    wheres = (*Callback.wheres, Where.MIPNODE)

    def __init__(self, mip: Mip, native: gp.Model, columns: Any) -> None:
        super().__init__(mip, native, columns)
        m, bit = mip.model, mip.block.bit
        levels = range(len(bit) // len(m.antennas))
        self._antennas = [
            [columns[var] for var in (m.w[n], m.z[n], m.b[n], *(bit[n, level] for level in levels))] for n in m.antennas
        ]
        self._flat = [column for antenna in self._antennas for column in antenna]
        # Binaries first, as in Algorithm 1; then orthants; then their halves.
        for _, _, b, *bits in self._antennas:
            b.BranchPriority = len(bits)
            for level, column in enumerate(bits):
                column.BranchPriority = len(bits) - max(level, SIGN_BITS - 1)
        native.Params.PreCrush = 1

    def on_node(self) -> None:
        values = np.reshape(self.native.cbGetNodeRel(self._flat), (len(self._antennas), -1))
        w, z, b = values[:, :3].T
        if abs(b - b.round()).max() > INTEGRALITY:
            return
        self.counters["modulus_checks"] += 1
        rho = violations(w, z, b)
        for n in np.argsort(-rho)[: np.count_nonzero(rho > EPSILON)]:
            if self._cut_by_chord(int(n), values[n].tolist()):
                return

    def _cut_by_chord(self, n: int, values: list[float]) -> bool:
        """Add the violated chord of the widest arc that the bits point to, in its globally valid form."""
        code = [round(bit) for bit in values[3:]]
        for depth in range(SIGN_BITS, len(code) + 1):
            arc_code = code[:depth]
            chord = arc_of(arc_code).chord()

            def slack(w: Any, z: Any, b: Any, *bits: Any, chord: Any = chord, arc_code: Any = arc_code) -> Any:
                return chord.slack(w, z, b, mismatches(arc_code, bits, b))

            if slack(*values) < -EPSILON:
                self.native.cbCut(slack(*self._antennas[n]) >= 0)
                self.counters["chord_cuts" if depth == SIGN_BITS else "arc_cuts"] += 1
                return True
        return False


class SupportCallback(Callback):
    """Settles each selection that Gurobi proposes: it stands, or lazy cuts remove it."""

    wheres = (*Callback.wheres, Where.MIPNODE)

    def __init__(self, mip: Mip, native: gp.Model, columns: Any) -> None:
        super().__init__(mip, native, columns)
        self._selection = [columns[var] for var in mip.selection]
        self._b = self._selection[: mip.run.problem.antennas]
        # Branching on the count first makes the tree go size by size, where support cuts are tight.
        for column in self._selection[len(self._b) :]:
            column.BranchPriority = 1
        native.Params.LazyConstraints = 1

    def on_candidate(self) -> None:
        cuts = self.mip.supports.cuts_against(np.array(self.native.cbGetSolution(self._b)) > 0.5)
        self._add(cuts)
        if not cuts:
            super().on_candidate()
        self._suggest()

    def on_node(self) -> None:
        if self.native.cbGet(Where.MIPNODE_NODCNT) == 0 or self.mip.supports.relaxation_is_strong:
            self._add(self.mip.supports.separate(np.array(self.native.cbGetNodeRel(self._b))))

    def _add(self, cuts: list[Cut]) -> None:
        for cut in cuts:
            row = gp.LinExpr(cut.coefficients.tolist(), [self._selection[i] for i in cut.indices])
            self.native.cbLazy(row, GRB.GREATER_EQUAL, cut.lower)

    def _suggest(self) -> None:
        suggestions = self.mip.supports.suggestions
        if suggestions:
            best = min(suggestions, key=np.count_nonzero)
            self.native.cbSetSolution(self._selection, selection_vector(best != 0).tolist())
            suggestions.clear()
