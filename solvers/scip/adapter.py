"""SCIP: the MIQCP as it is, or with the constraint handlers of modulus.py and cuts.py.

PySCIPOpt is imported only inside functions, so that this backend can say that it is missing.
"""

import math
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, redirect_stdout

from phasebeam.solvers.backend import Backend
from phasebeam.solvers.mip.adapter import Adapter, Report
from phasebeam.solvers.mip.master import Master
from phasebeam.solvers.mip.pyomo_private import Translation, translate
from phasebeam.solvers.mip.solve import solve_mip
from phasebeam.solvers.native import set_options
from phasebeam.solvers.result import Fate, Stop
from phasebeam.solvers.warm_up import load_for_mip_solvers

# SCIP tightens its LP tolerance further still, and SoPlex cannot go below 1e-10.
STRICT_TOLERANCE = 1e-8


@contextmanager
def load(master: Master) -> Iterator["ScipModel"]:
    translation = translate("scip_persistent", master.model.pyomo, master.variables())
    with redirect_stdout(sys.stderr) if master.run.options.verbose else nullcontext():
        yield ScipModel(master, translation)
    translation.native.freeProb()


class ScipModel:
    """The master problem inside SCIP. `native` is PySCIPOpt's model."""

    def __init__(self, master: Master, translation: Translation) -> None:
        from phasebeam.solvers.scip.plugin import Watcher

        self.master, self.native, self.columns = master, translation.native, translation.columns
        self._watcher = Watcher(master, translation)
        self._kinds = [constraint.getConshdlrName() for constraint in self.native.getConss()]
        self._awaits_verdict = False
        master.take_size(len(self.columns), self._kinds.count("nonlinear"))
        if master.run.options.verbose:
            self.native.redirectOutput()
        else:
            self.native.hideOutput()
        self._set_parameters()

    def set_start(self) -> None:
        if self.master.start_point is None:
            return
        solution, is_complete = self._watcher.solution_at(self.master.start_point)
        # SCIP cannot check an ordered set before it has transformed the model.
        self._awaits_verdict = not is_complete or any(kind.startswith("SOS") for kind in self._kinds)
        if not self._awaits_verdict:
            # addSol takes anything; only checkSol says whether the start is feasible.
            feasible = self.native.checkSol(solution, printreason=False, original=True)
            fate = Fate.ACCEPTED if feasible else Fate.REJECTED
            self.master.run.report_start(fate, f"SCIP: checkSol returned {feasible}")
        self.native.addSol(solution)

    def attach_callback(self) -> None:
        from phasebeam.solvers.scip.cuts import CutHandler, SelectionHandler
        from phasebeam.solvers.scip.modulus import ModulusHandler

        if self.master.plan.on_b_alone:
            SelectionHandler(self._watcher)
        elif self.master.adds_cuts:
            CutHandler(self._watcher)
        if self.master.plan.chord_cuts:
            ModulusHandler(self._watcher)

    def optimise(self) -> Report:
        native = self.native
        # The native options come last, so that they win over those that the handlers have set.
        set_options("SCIP", self.master.native, native.getParams, native.setParam)
        native.setParam("limits/time", min(self.master.run.budget.remaining, native.getParam("limits/time")))
        self._watcher.optimise()

        status = native.getStatus()
        report = Report(nodes=native.getNTotalNodes(), maybe_unbounded=status in ("unbounded", "inforunbd"))
        report.finished = report.maybe_unbounded or status in ("optimal", "gaplimit", "infeasible")
        report.bound = math.inf if status == "infeasible" else native.getDualbound()
        if native.getNSols():
            report.values = self._watcher.best_values()
        if status == "timelimit":
            report.stopped_by = Stop.TIME_LIMIT
        if self._awaits_verdict:
            self._report_completion()
        return report

    def _report_completion(self) -> None:
        native, start = self.native, self.master.run.start
        if start is not None:
            b = [self.columns[var] for var in self.master.model.b]
            wanted = (start != 0).tolist()
            kept = any([native.getSolVal(s, column) > 0.5 for column in b] == wanted for s in native.getSols())
            evidence = f"SCIP: {'one' if kept else 'none'} of its solutions has the start's selection"
            self.master.run.report_start(Fate.ACCEPTED if kept else Fate.REJECTED, evidence)

    def _set_parameters(self) -> None:
        native, master = self.native, self.master
        # The run catches Ctrl-C itself; SCIP's own handler writes to stdout.
        native.setParam("misc/catchctrlc", False)
        native.setParam("randomization/randomseedshift", master.run.options.seed)
        native.setParam("limits/gap", master.gap)
        native.setParam("limits/absgap", master.gap)
        # SCIP should try to complete a start, however many of its values are missing.
        native.setParam("heuristics/completesol/maxunknownrate", 1.0)
        if master.strict:
            native.setParam("numerics/feastol", STRICT_TOLERANCE)


ADAPTER = Adapter(("support", "combined", "orthant", "plain"), load)
SCIP = Backend(
    "scip",
    lambda run: solve_mip(run, ADAPTER),
    proves=True,
    handlings=ADAPTER.handlings,
    default_start="local-search",
    package="pyscipopt",
    licence=lambda: "Apache-2.0; no size limit",
    prepare=load_for_mip_solvers,
    honours_limits=True,
    takes_cuts=True,
)
