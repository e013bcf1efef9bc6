"""HiGHS, which is linear only and takes no cuts while it runs. The rounds of mip/solve.py add them in between.

highspy is imported only inside functions, so that this backend can say that it is missing.
"""

import math
from collections.abc import Callable
from contextlib import nullcontext
from typing import Any

import numpy as np
import pyomo.environ as pyo

from phasebeam.model.errors import SolverError
from phasebeam.solvers.backend import Backend
from phasebeam.solvers.mip.adapter import Adapter, Report
from phasebeam.solvers.mip.master import Master
from phasebeam.solvers.mip.pyomo_private import translate
from phasebeam.solvers.mip.solve import solve_mip
from phasebeam.solvers.mip.starts import only_the_best, within_bounds
from phasebeam.solvers.mip.through_pyomo import free_highs_threads
from phasebeam.solvers.native import set_options
from phasebeam.solvers.result import Fate, Stop
from phasebeam.solvers.run import GivenStart
from phasebeam.solvers.warm_up import load_for_mip_solvers

TOLERANCE, STRICT_TOLERANCE = 1e-7, 1e-9


class StartLog:
    """Reads a start's fate from HiGHS's log. HiGHS assesses a start that has every value, and completes any other."""

    def __init__(self, start: GivenStart) -> None:
        self._start = start
        self._was_assessed = self._is_completing = self._has_verdict = False
        start.record(Fate.UNUSED, "HiGHS was given it, and its log holds no verdict")

    def read(self, line: str) -> None:
        line = " ".join(line.removeprefix("WARNING:").split())
        if self._has_verdict:
            return
        if line.startswith("Assessing feasibility of MIP solution"):
            # HiGHS assesses its own solutions in the same words, so only the first assessment is about the start.
            if line.endswith(": feasible") and not (self._was_assessed or self._is_completing):
                self._record(True, line)
            self._was_assessed = True
        elif line.startswith("MIP start solution is"):
            self._record("infeasible" not in line, line)
        elif "cannot yield feasible solution" in line:
            self._record(False, line)
        elif line.startswith("Attempting to find feasible solution"):
            self._is_completing = True
        elif self._is_completing and line.startswith(("Solution status", "Model status")):
            self._record(line.endswith((" feasible", "Optimal")), f"completing it ended with {line!r}")

    def _record(self, is_accepted: bool, evidence: str) -> None:
        self._has_verdict = True
        self._start.record(Fate.ACCEPTED if is_accepted else Fate.REJECTED, f"HiGHS: {evidence}")


class HighsModel:
    """The master problem inside HiGHS. `native` is highspy's model, and `columns` maps Pyomo's variables to numbers."""

    def __init__(self, master: Master) -> None:
        self._translation = translate("highs", master.model.pyomo)
        self.master, self.native, self.columns = master, self._translation.native, self._translation.columns
        self._error: BaseException | None = None
        self._start_log: StartLog | None = None
        self._root_bound: float | None = None
        if self.native.getHessianNumNz():
            raise SolverError("HiGHS cannot take a quadratic objective with binaries; try solver='scip'.")
        master.take_size(self.native.getNumCol(), 0)
        self._set_options()

    def set_start(self) -> None:
        start = only_the_best(self.master.mip_starts, "HiGHS")
        if start and within_bounds(start, values := self.master.values_at(start.point)):
            given = {self.columns[var]: value for var, value in values.items() if var in self.columns}
            self.native.setSolution(len(given), np.array(list(given), np.int32), np.array(list(given.values()), float))
            self._start_log = StartLog(start)
        if self.master.cutoff is not None:
            self.native.setOptionValue("objective_bound", self.master.cutoff)

    def attach_callback(self) -> None:
        self.native.cbLogging.subscribe(self._guarded(self._on_message))
        self.native.cbMipSolution.subscribe(self._guarded(self._on_point))
        self.native.cbMipInterrupt.subscribe(self._guarded(self._on_poll))

    def optimise(self) -> Report:
        import highspy

        self.native.run()
        if self._error:
            raise self._error
        status, ended, info = highspy.HighsModelStatus, self.native.getModelStatus(), self.native.getInfo()
        report = Report(nodes=max(info.mip_node_count, 0))
        report.maybe_unbounded = ended in (status.kUnbounded, status.kUnboundedOrInfeasible)
        report.finished = report.maybe_unbounded or ended in (status.kOptimal, status.kInfeasible)
        if info.primal_solution_status == highspy.kSolutionStatusFeasible:
            report.values = self._values(self.native.getSolution().col_value)
        if ended == status.kInfeasible:
            report.bound = math.inf
        elif ended in (status.kOptimal, status.kTimeLimit, status.kInterrupt, status.kSolutionLimit):
            report.bound = info.mip_dual_bound
        if ended == status.kTimeLimit:
            report.stopped_by = Stop.TIME_LIMIT
        report.root_bound = report.bound if info.mip_node_count <= 1 else self._root_bound
        return report

    def _guarded(self, action: Callable[[Any], None]) -> Callable[[Any], None]:
        """An exception must not pass through HiGHS, so it is kept until HiGHS has stopped."""

        def callback(event: Any) -> None:
            try:
                action(event)
            except BaseException as error:
                self._error = self._error or error

        return callback

    def _on_message(self, event: Any) -> None:
        self.master.run.log(event.message)
        if self._start_log:
            for line in event.message.splitlines():
                self._start_log.read(line)

    def _on_point(self, event: Any) -> None:
        self.master.take_point(self._values(event.data_out.mip_solution))

    def _on_poll(self, event: Any) -> None:
        if event.data_out.mip_node_count == 0:
            self._root_bound = event.data_out.mip_dual_bound
        event.interrupt(self._error is not None or self.master.should_stop)

    def _values(self, numbers: Any) -> pyo.ComponentMap:
        return pyo.ComponentMap((var, numbers[column]) for var, column in self.columns.items())

    def _set_options(self) -> None:
        import highspy

        native, master, run = self.native, self.master, self.master.run
        free_highs_threads()
        ours = {
            "log_to_console": False,
            "threads": run.threads,
            "random_seed": run.options.seed,
            "mip_rel_gap": master.gap,
            "mip_feasibility_tolerance": STRICT_TOLERANCE if master.strict else TOLERANCE,
        }

        def put(name: str, value: Any) -> None:
            if native.getOptionType(name)[0] != highspy.HighsStatus.kOk:
                raise LookupError
            if native.setOptionValue(name, value) != highspy.HighsStatus.kOk:
                raise ValueError

        def known() -> list[str]:
            return [name for name in dir(native.getOptions()) if not name.startswith("_")]

        set_options("HiGHS", ours | dict(master.native), known, put)
        native.setOptionValue("time_limit", min(run.budget.remaining, native.getOptions().time_limit))


ADAPTER = Adapter(("support",), lambda master: nullcontext(HighsModel(master)), linear_only=True)
HIGHS = Backend(
    "highs",
    lambda run: solve_mip(run, ADAPTER),
    proves=True,
    handlings=ADAPTER.handlings,
    default_start="local-search",
    package="highspy",
    licence=lambda: "MIT; no size limit",
    prepare=load_for_mip_solvers,
    honours_limits=True,
    start_ways=("start", "cutoff"),
)
