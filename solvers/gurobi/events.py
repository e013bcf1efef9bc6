"""The plumbing of Gurobi's callback: events, exceptions, Ctrl-C and the log."""

import signal
import threading
from contextlib import suppress
from typing import Any

import gurobipy as gp
import numpy as np
import pyomo.environ as pyo
from gurobipy import GRB

from phasebeam.solvers.cuts.arc_binaries import SIGN_BITS
from phasebeam.solvers.cuts.cut import Cut
from phasebeam.solvers.cuts.modulus import Point
from phasebeam.solvers.cuts.selection import Selection
from phasebeam.solvers.gurobi.start_log import read_start_line
from phasebeam.solvers.mip.master import Master
from phasebeam.solvers.oracle.cache import selection_of
from phasebeam.solvers.result import Fate
from phasebeam.solvers.run import GivenStart

Where = GRB.Callback


class EventHandler:
    """The function that Gurobi calls. A subclass in callback.py supplies the cuts.

    Attributes:
        columns: maps each Pyomo variable to Gurobi's.
        b, w, z, signal_b, at_least, bits: Gurobi's variables for those of the `MasterModel`.
        wheres: the events that Gurobi should call it for.
        error: an exception that it caught, which must be raised once Gurobi has stopped.
        terminated: whether it has asked Gurobi to stop.
        root_bound: the last bound that Gurobi reported from its root node.
    """

    def __init__(self, master: Master, native: gp.Model, columns: Any, starts: list[GivenStart]) -> None:
        self.master, self.native, self.columns, self._starts = master, native, columns, starts
        self.plan, self.bounds, self.counters = master.plan, master.bounds, master.run.counters
        model = master.model
        self.b, self.w, self.z = (self._columns_of(part) for part in (model.b, model.w, model.z))
        self.signal_b = self._columns_of(model.signal_b)
        self.at_least = {k: columns[var] for k, var in model.at_least.items()}
        self.bits = [self._columns_of(bits) for bits in model.bits]
        self.wheres = [Where.POLLING, Where.MESSAGE, Where.MIP, Where.MIPSOL]
        self.error: BaseException | None = None
        self.terminated = False
        self.root_bound: float | None = None
        self._bound = -GRB.INFINITY
        self._reclaim_ctrl_c = threading.current_thread() is threading.main_thread()
        if master.adds_cuts:
            self.wheres.append(Where.MIPNODE)
            # Presolve must keep the variables that cuts refer to, and allow for constraints that it has not seen.
            native.Params.PreCrush = 1
            halves_orthants = any(len(bits) > SIGN_BITS for bits in self.bits)
            native.Params.LazyConstraints = int(self.plan.uses_oracle or halves_orthants)

    # --- What a subclass supplies ---

    def on_node(self) -> None:
        """Add cuts against the solution of a node's relaxation."""
        raise NotImplementedError

    def accepts_candidate(self) -> bool:
        """Whether Gurobi may keep the point that it proposes. If not, this adds lazy constraints against it."""
        return True

    # --- What it has to work with ---

    def relaxed(self, variables: list[Any]) -> np.ndarray:
        return np.array(self.native.cbGetNodeRel(variables))

    def relaxation(self) -> Point:
        return Point(self.relaxed(self.signal_b), self.relaxed(self.w), self.relaxed(self.z))

    def relaxed_bits(self) -> np.ndarray:
        return self.relaxed([bit for bits in self.bits for bit in bits]).reshape(len(self.bits), -1)

    def at_root(self) -> bool:
        return self.native.cbGet(Where.MIPNODE_NODCNT) == 0

    def candidate_selection(self) -> Selection:
        return selection_of(np.array(self.native.cbGetSolution(self.b)) > 0.5)

    def add_cut(self, counter: str, inequality: Any) -> None:
        self.native.cbCut(inequality)
        self.counters[counter] += 1

    def add_lazy(self, counter: str, inequality: Any) -> None:
        self.native.cbLazy(inequality)
        self.counters[counter] += 1

    def _add(self, counter: str, cuts: list[Cut], variables: list[Any]) -> None:
        """Add cuts that are given by their coefficients."""
        for cut in cuts:
            add = self.add_lazy if cut.lazy else self.add_cut
            add(counter, gp.LinExpr(cut.terms(variables)) >= cut.lower)

    # --- Gurobi's events ---

    def __call__(self, model: gp.Model, where: int) -> None:
        # Gurobi would swallow an exception, and could then report OPTIMAL without our cuts.
        try:
            if self.error is None:
                self._dispatch(where)
        except BaseException as error:
            self.error = error
        if self.error or self._should_stop(where):
            self.terminated = True
            model.terminate()

    def _should_stop(self, where: int) -> bool:
        """A run can be closed before Gurobi has given its verdicts on the starts, which comes before its first node."""
        run = self.master.run
        if where not in (Where.POLLING, Where.MIP, Where.MIPNODE) or not self.master.should_stop:
            return False
        awaits_verdict = where == Where.POLLING and any(start.report.fate == Fate.UNUSED for start in self._starts)
        return run.budget.spent or not awaits_verdict

    def _dispatch(self, where: int) -> None:
        if self._reclaim_ctrl_c:
            # gurobipy has just put in a handler of its own, which writes to stdout.
            self._reclaim_ctrl_c = False
            if callable(ours := signal.getsignal(signal.SIGINT)):
                signal.signal(signal.SIGINT, ours)
        if where == Where.MESSAGE:
            self._on_message(self.native.cbGet(Where.MSG_STRING))
        elif where == Where.MIP:
            self._on_bound(self.native.cbGet(Where.MIP_OBJBND), self.native.cbGet(Where.MIP_NODCNT) == 0)
        elif where == Where.MIPSOL:
            self._on_candidate()
        elif where == Where.MIPNODE and self.native.cbGet(Where.MIPNODE_STATUS) == GRB.OPTIMAL:
            self._on_bound(self.native.cbGet(Where.MIPNODE_OBJBND), self.at_root())
            if not self.master.should_stop:
                self._add_custom_cuts()
                self.on_node()
                self._pass_on_oracle_solutions()

    def _on_message(self, line: str) -> None:
        self.master.run.log(line)
        read_start_line(line, self._starts)

    def _on_bound(self, bound: float, at_root: bool) -> None:
        if at_root:
            self.root_bound = bound
        if bound > self._bound:
            self._bound = bound
            self.master.take_bound(bound)

    def _on_candidate(self) -> None:
        if self.accepts_candidate():
            numbers = self.native.cbGetSolution(list(self.columns.values()))
            self.master.take_point(pyo.ComponentMap(zip(self.columns, numbers, strict=True)))
        self._pass_on_oracle_solutions()

    def _add_custom_cuts(self) -> None:
        if custom := self.master.custom_cuts:
            variables = self._columns_of(custom.variables)
            self._add("user_cuts", custom.at_node(self.relaxed(variables), self.at_root()), variables)

    def _pass_on_oracle_solutions(self) -> None:
        """While it looks for cuts, the oracle also finds solutions. They go to the incumbent, and to Gurobi."""
        x = self.master.take_oracle_solutions()
        if x is None:
            return
        values = {self.columns[var]: value for var, value in self.master.values_at(x).items() if var in self.columns}
        # A Compute Server takes none. The run has the point already, or Gurobi will come to it.
        with suppress(gp.GurobiError):
            self.native.cbSetSolution(list(values), list(values.values()))

    def _columns_of(self, variables: list[Any]) -> list[Any]:
        return [self.columns[var] for var in variables]
