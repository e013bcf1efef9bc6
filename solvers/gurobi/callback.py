"""Gurobi's callback: it adds the cuts, and passes points, bounds and the start's fate to the run.

At each node the `combined` handling adds
- modulus cuts, cos(t) w + sin(t) z <= b, at the angle t of the relaxation's point (cuts/modulus.py);
- support cuts on b, which orthant branching on the phases of a selection proves (cuts/support.py);
- chords of the arc that an antenna's binaries point to, if a user's rows bind phases (cuts/modulus.py).

Gurobi applies a callback's cut to the whole tree, so none of them may rest on a node's own bounds.
"""

import signal
import threading
from contextlib import suppress
from typing import Any

import gurobipy as gp
import numpy as np
from gurobipy import GRB

from phasebeam.solvers.cuts.arc_binaries import SIGN_BITS
from phasebeam.solvers.cuts.cut import Cut
from phasebeam.solvers.mip.master import Mip
from phasebeam.solvers.result import Fate

Where = GRB.Callback
START_TAKEN = ("Loaded user MIP start", "User MIP start produced solution")
START_REFUSED = ("User MIP start did not produce", "User MIP start violates")


class Callback:
    """`columns` maps each Pyomo variable to Gurobi's."""

    def __init__(self, mip: Mip, native: gp.Model, columns: Any) -> None:
        self.mip, self.native, self.columns = mip, native, columns
        self.wheres = [Where.POLLING, Where.MESSAGE, Where.MIP, Where.MIPSOL]
        self.error: BaseException | None = None
        self.terminated = False
        self._bound = -GRB.INFINITY
        self._reclaim_ctrl_c = threading.current_thread() is threading.main_thread()
        if mip.separator.acts:
            self.wheres.append(Where.MIPNODE)
            self._variables = [columns[var] for var in mip.working.variables]
            # Presolve must keep the variables that cuts refer to, and allow for rows that it has not seen.
            native.Params.PreCrush = 1
            native.Params.LazyConstraints = int(mip.separator.has_support_cuts or mip.working.bits > SIGN_BITS)

    def on_node(self) -> None:
        """A node's relaxation is solved. A Compute Server never gets here, so no answer may depend on it."""
        values = np.array(self.native.cbGetNodeRel(self._variables))
        self._add(self.mip.separator.at_node(values, at_root=self.native.cbGet(Where.MIPNODE_NODCNT) == 0))
        self._suggest()

    def on_candidate(self) -> None:
        """Gurobi has a point. In a model on b alone it is only a selection, which may have no phases."""
        if self.mip.plan.handling == "support":
            on = np.array(self.native.cbGetSolution(self._variables[: self.mip.run.problem.antennas])) > 0.5
            self._add(cuts := self.mip.supports.against(on))
            self._suggest()
            if cuts:
                return
        self.mip.take_point(list(self.columns), self.native.cbGetSolution(list(self.columns.values())))

    def _add(self, cuts: list[Cut]) -> None:
        for cut in cuts:
            row = gp.LinExpr(cut.coefficients.tolist(), [self._variables[i] for i in cut.indices.tolist()])
            (self.native.cbLazy if cut.lazy else self.native.cbCut)(row, GRB.GREATER_EQUAL, cut.lower)

    def _suggest(self) -> None:
        """Settling selections finds solutions too."""
        if (x := self.mip.suggestion()) is not None:
            values = [(self.columns[var], value) for var, value in self.mip.values_at(x).items() if var in self.columns]
            # A Compute Server takes none. The run has the point already, or Gurobi will come to it.
            with suppress(gp.GurobiError):
                self.native.cbSetSolution(*map(list, zip(*values, strict=True)))

    def __call__(self, model: gp.Model, where: int) -> None:
        # Gurobi would swallow an exception, and could then report OPTIMAL without our cuts.
        try:
            if self.error is None:
                self._dispatch(where)
        except BaseException as error:
            self.error = error
        # Stopping at a message or a candidate could come before Gurobi's verdict on the start.
        if self.error or (where in (Where.POLLING, Where.MIP, Where.MIPNODE) and self.mip.should_stop):
            self.terminated = self._may_stop(where)
            if self.terminated:
                model.terminate()

    def _may_stop(self, where: int) -> bool:
        """A run can be closed before Gurobi has read the start, which happens before its first node."""
        run = self.mip.run
        awaits_verdict = run.start_report.fate == Fate.UNUSED and where == Where.POLLING and not run.budget.spent
        return self.terminated or self.error is not None or not awaits_verdict

    def _dispatch(self, where: int) -> None:
        if self._reclaim_ctrl_c:
            # gurobipy has just put in a handler of its own, which writes to stdout.
            self._reclaim_ctrl_c = False
            if callable(ours := signal.getsignal(signal.SIGINT)):
                signal.signal(signal.SIGINT, ours)
        if where == Where.MIP:
            self._on_bound(self.native.cbGet(Where.MIP_OBJBND))
        elif where == Where.MIPSOL:
            self.on_candidate()
        elif where == Where.MESSAGE:
            self._on_message(self.native.cbGet(Where.MSG_STRING))
        elif where == Where.MIPNODE and self.native.cbGet(Where.MIPNODE_STATUS) == GRB.OPTIMAL:
            self._on_bound(self.native.cbGet(Where.MIPNODE_OBJBND))
            if not self.mip.should_stop:
                self.on_node()

    def _on_bound(self, bound: float) -> None:
        if bound > self._bound:
            self._bound = bound
            self.mip.take_bound(bound)

    def _on_message(self, line: str) -> None:
        self.mip.run.log(line)
        if line.startswith(START_TAKEN + START_REFUSED):
            fate = Fate.ACCEPTED if line.startswith(START_TAKEN) else Fate.REJECTED
            self.mip.run.report_start(fate, f"Gurobi: {line.strip()}")
