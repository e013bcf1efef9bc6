"""SCIP: the MIQCP as it is, or with the plugins of modulus.py and cuts.py."""

import sys
from contextlib import nullcontext, redirect_stdout
from typing import Any

from phasebeam.solvers.backend import Backend
from phasebeam.solvers.mip.master import Mip
from phasebeam.solvers.mip.native import set_options
from phasebeam.solvers.mip.pyomo_private import Translation, translate
from phasebeam.solvers.mip.solve import solve_mip
from phasebeam.solvers.result import Fate, Stop
from phasebeam.solvers.warm_up import load_for_mip_solvers

HANDLINGS = ("support", "combined", "orthant", "plain")
# SCIP tightens its LP tolerance further still, and SoPlex cannot go below 1e-10.
STRICT_TOLERANCE = 1e-8


def _optimise(mip: Mip) -> bool:
    from phasebeam.solvers.scip.cuts import CutHandler, SupportHandler
    from phasebeam.solvers.scip.modulus import ModulusHandler
    from phasebeam.solvers.scip.plugin import Watcher

    run = mip.run
    translation = translate("scip_persistent", mip.model, mip.working.all_variables())
    native = translation.native
    watcher = Watcher(mip, translation)
    mip.take_size(len(translation.columns), sum(row.getConshdlrName() == "nonlinear" for row in native.getConss()))
    if mip.separator.acts:
        (SupportHandler if mip.plan.handling == "support" else CutHandler)(watcher)
    if mip.plan.chord_cuts:
        ModulusHandler(watcher)
    with redirect_stdout(sys.stderr) if run.options.verbose else nullcontext():
        _set_parameters(native, mip)
        awaits_verdict = _give_start(watcher)
        watcher.optimise()

    status = native.getStatus()
    run.nodes += native.getNTotalNodes()
    if status == "timelimit":
        run.stopped_by = Stop.TIME_LIMIT
    if native.getNSols():
        watcher.take_best_point()
    if awaits_verdict:
        _report_completion(mip, translation)
    if status in ("unbounded", "inforunbd"):
        mip.take_no_optimum()
    else:
        mip.take_bound(float("inf") if status == "infeasible" else native.getDualbound())
    native.freeProb()
    return status in ("optimal", "gaplimit", "infeasible", "inforunbd", "unbounded")


def _give_start(watcher: Any) -> bool:
    """Returns True if the verdict must wait, as it must for a start that SCIP has yet to complete."""
    native, mip = watcher.native, watcher.mip
    if mip.start_point is None:
        return False
    solution, complete = watcher.solution_at(mip.start_point)
    # SCIP cannot check an ordered set before it has transformed the model.
    checkable = complete and not any(row.getConshdlrName().startswith("SOS") for row in native.getConss())
    if checkable:
        # addSol takes anything; only checkSol says whether the start is feasible.
        feasible = native.checkSol(solution, printreason=False, original=True)
        fate = Fate.ACCEPTED if feasible else Fate.REJECTED
        mip.run.report_start(fate, f"SCIP: checkSol returned {feasible}")
    elif not complete:
        native.setParam("heuristics/completesol/maxunknownrate", 1.0)
    native.addSol(solution)
    return not checkable


def _report_completion(mip: Mip, translation: Translation) -> None:
    native, start = translation.native, mip.run.start
    if start is not None:
        b = [translation.columns[var] for var in mip.working.b]
        wanted = (start != 0).tolist()
        kept = any([native.getSolVal(s, column) > 0.5 for column in b] == wanted for s in native.getSols())
        evidence = f"SCIP: {'one' if kept else 'none'} of its solutions has the start's selection"
        mip.run.report_start(Fate.ACCEPTED if kept else Fate.REJECTED, evidence)


def _set_parameters(native: Any, mip: Mip) -> None:
    run = mip.run
    if run.options.verbose:
        native.redirectOutput()
    else:
        native.hideOutput()
    # The run catches Ctrl-C itself; SCIP's own handler writes to stdout.
    native.setParam("misc/catchctrlc", False)
    native.setParam("randomization/randomseedshift", run.options.seed)
    native.setParam("limits/gap", mip.gap)
    native.setParam("limits/absgap", mip.gap)
    if mip.strict:
        native.setParam("numerics/feastol", STRICT_TOLERANCE)
    set_options("SCIP", mip.native, native.getParams, native.setParam)
    native.setParam("limits/time", min(run.budget.remaining, native.getParam("limits/time")))


SCIP = Backend(
    "scip",
    lambda run: solve_mip(run, HANDLINGS, _optimise),
    proves=True,
    handlings=HANDLINGS,
    default_start="local-search",
    package="pyscipopt",
    licence=lambda: "Apache-2.0; no size limit",
    prepare=load_for_mip_solvers,
    honours_limits=True,
    takes_cuts=True,
)
