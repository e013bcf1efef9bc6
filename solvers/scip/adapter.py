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
from phasebeam.solvers.result import Stop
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
        master.take_size(len(self.columns), self._kinds.count("nonlinear"))
        if master.run.options.verbose:
            self.native.redirectOutput()
        else:
            self.native.hideOutput()
        self._set_parameters()

    def set_start(self) -> None:
        from phasebeam.solvers.scip.starts import ScipStarts

        self._starts = ScipStarts(self._watcher, self.master.mip_starts)
        if self.master.cutoff is not None:
            self.native.setObjlimit(self.master.cutoff)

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
        # SCIP cannot check an ordered set before it has transformed the model.
        if not any(kind.startswith("SOS") for kind in self._kinds):
            self._starts.check_whole_starts()
        self._watcher.optimise()
        self._starts.check_whole_starts()
        self._starts.read_completion()

        status = native.getStatus()
        report = Report(nodes=native.getNTotalNodes(), maybe_unbounded=status in ("unbounded", "inforunbd"))
        report.finished = report.maybe_unbounded or status in ("optimal", "gaplimit", "infeasible")
        report.bound = math.inf if status == "infeasible" else native.getDualbound()
        if native.getNSols():
            report.values = self._watcher.best_values()
        if status == "timelimit":
            report.stopped_by = Stop.TIME_LIMIT
        report.root_bound = report.bound if native.getNTotalNodes() <= 1 else native.getDualboundRoot()
        return report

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
    start_ways=("start", "cutoff"),
)
