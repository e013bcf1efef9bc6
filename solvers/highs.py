"""HiGHS, which is linear only. The loop in mip/loop.py turns its MILP solves into outer approximation."""

import math
from typing import Any

import numpy as np

from phasebeam.model.errors import SolverError
from phasebeam.solvers.backend import Backend
from phasebeam.solvers.mip.master import STRICT_TOLERANCE, Mip
from phasebeam.solvers.mip.native import set_options
from phasebeam.solvers.mip.pyomo_private import translate
from phasebeam.solvers.mip.solve import solve_mip
from phasebeam.solvers.mip.through_pyomo import free_highs_threads
from phasebeam.solvers.result import Fate, Stop
from phasebeam.solvers.warm_up import load_for_mip_solvers

HANDLINGS = ("support",)
START_VERDICTS = ("Assessing feasibility of MIP solution", "MIP start solution is")


def _optimise(mip: Mip) -> bool:
    import highspy

    run, status = mip.run, highspy.HighsModelStatus
    translation = translate("highs", mip.model)
    native, columns = translation.native, translation.columns
    if native.getHessianNumNz():
        raise SolverError("HiGHS cannot take a quadratic objective with binaries; try solver='scip'.")
    mip.take_size(native.getNumCol(), 0)
    _set_options(native, mip)
    start = {columns[var]: value for var, value in mip.start_within_bounds().items() if var in columns}
    if start:
        native.setSolution(len(start), np.array(list(start), np.int32), np.array(list(start.values()), float))

    def take_point(values: Any) -> None:
        mip.take_point(list(columns), [values[column] for column in columns.values()])

    errors = _watch(native, mip, take_point)
    native.run()
    if errors:
        raise errors[0]

    ended, info = native.getModelStatus(), native.getInfo()
    run.nodes += max(info.mip_node_count, 0)
    if ended in (status.kUnbounded, status.kUnboundedOrInfeasible):
        mip.take_no_optimum()
    if ended == status.kTimeLimit:
        run.stopped_by = Stop.TIME_LIMIT
    if info.primal_solution_status == highspy.kSolutionStatusFeasible:
        take_point(native.getSolution().col_value)
    if ended == status.kInfeasible:
        mip.take_bound(math.inf)
    elif ended in (status.kOptimal, status.kTimeLimit, status.kInterrupt, status.kSolutionLimit):
        mip.take_bound(info.mip_dual_bound)
    finished = ended in (status.kOptimal, status.kInfeasible, status.kUnbounded, status.kUnboundedOrInfeasible)
    if finished:
        run.report_start(Fate.REJECTED, "HiGHS ended without taking the start")
    return finished


def _watch(native: Any, mip: Mip, take_point: Any) -> list[BaseException]:
    """Subscribe to points, log lines and polls. Returns the list in which an exception would land."""
    errors: list[BaseException] = []

    def guarded(action: Any) -> Any:
        def callback(event: Any) -> None:
            try:
                action(event)
            except BaseException as error:
                errors.append(error)

        return callback

    def on_message(event: Any) -> None:
        mip.run.log(event.message)
        if event.message.lstrip().startswith(START_VERDICTS):
            fate = Fate.REJECTED if "infeasible" in event.message else Fate.ACCEPTED
            mip.run.report_start(fate, f"HiGHS: {event.message.strip()}")

    native.cbLogging.subscribe(guarded(on_message))
    native.cbMipSolution.subscribe(guarded(lambda event: take_point(event.data_out.mip_solution)))
    native.cbMipInterrupt.subscribe(guarded(lambda event: event.interrupt(bool(errors) or mip.should_stop)))
    return errors


def _set_options(native: Any, mip: Mip) -> None:
    import highspy

    run = mip.run
    free_highs_threads()
    options = {
        "log_to_console": False,
        "threads": run.threads,
        "random_seed": run.options.seed,
        "mip_rel_gap": mip.gap,
        "mip_feasibility_tolerance": STRICT_TOLERANCE if mip.strict else 1e-7,
    }

    def put(name: str, value: Any) -> None:
        if native.getOptionType(name)[0] != highspy.HighsStatus.kOk:
            raise LookupError
        if native.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise ValueError

    def known() -> list[str]:
        return [name for name in dir(native.getOptions()) if not name.startswith("_")]

    set_options("HiGHS", options | dict(mip.native), known, put)
    native.setOptionValue("time_limit", min(run.budget.remaining, native.getOptions().time_limit))


HIGHS = Backend(
    "highs",
    lambda run: solve_mip(run, HANDLINGS, _optimise, linear_only=True),
    proves=True,
    handlings=HANDLINGS,
    default_start="local-search",
    package="highspy",
    licence=lambda: "MIT; no size limit",
    prepare=load_for_mip_solvers,
    honours_limits=True,
)
