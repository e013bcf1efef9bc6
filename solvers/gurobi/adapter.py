"""Gurobi: passing on the Pyomo model and the start, and reading back how the solve ended."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from phasebeam.model.errors import SolverError
from phasebeam.solvers.backend import Backend
from phasebeam.solvers.cuts.arc_binaries import SIGN_BITS
from phasebeam.solvers.mip.master import STRICT_TOLERANCE, Mip
from phasebeam.solvers.mip.model import used_variables
from phasebeam.solvers.mip.native import GUROBI_PRESOLVE_FAULT, set_options
from phasebeam.solvers.mip.pyomo_private import translate
from phasebeam.solvers.mip.solve import TooLarge, solve_mip
from phasebeam.solvers.plugins import raised_by_plugin
from phasebeam.solvers.result import Fate, Stop
from phasebeam.solvers.run import Run
from phasebeam.solvers.warm_up import load_for_mip_solvers

HANDLINGS = ("support", "combined", "orthant", "plain")
LICENCE_ERROR, SIZE_ERROR, FREE_QUADRATIC_VARIABLES, FREE_ROWS = 10009, 10010, 200, 2000
# One halving beyond the orthants.
ARC_BITS = SIGN_BITS + 1


def _solve(run: Run) -> None:
    def arc_bits(model: Any) -> int:
        """As many as the licence has room for. Only `orthant` insists on the two that make an orthant."""
        room = (FREE_QUADRATIC_VARIABLES - len(used_variables(model))) // run.problem.antennas
        if room >= ARC_BITS or not _is_size_limited():
            return ARC_BITS
        if room >= SIGN_BITS or run.options.handling == "orthant":
            return SIGN_BITS
        run.notes.append("The chord cuts stood aside, because the licence has no room for their binaries.")
        return 0

    solve_mip(run, HANDLINGS, _optimise, arc_bits=arc_bits)


@contextmanager
def _environment() -> Iterator[Any]:
    """An environment holds a seat of a shared licence, so it lives for one solve."""
    import gurobipy as gp

    try:
        with gp.Env(params={"OutputFlag": 0}) as environment:
            yield environment
    except gp.GurobiError as error:
        if raised_by_plugin(error):
            raise
        if error.errno == SIZE_ERROR:
            raise TooLarge(
                "This model is too large for Gurobi's size-limited licence (200 variables with quadratic terms, "
                "2,000 without), so use handling='support', solver='search' or solver='scip', or get a full licence."
            ) from None
        if error.errno == LICENCE_ERROR:
            raise SolverError(f"Gurobi has no usable licence ({error}). Install one, or use solver='scip'.") from error
        raise SolverError(f"Gurobi failed with error {error.errno} ({error}). Try solver='scip'.") from error


def _optimise(mip: Mip) -> bool:
    import gurobipy as gp

    with _environment() as environment:
        translation = translate("gurobi_persistent", mip.model, mip.working.all_variables(), environment)
        with translation.native as native:
            _set_parameters(native, mip)
            try:
                return _run_gurobi(mip, native, translation.columns)
            except gp.GurobiError as error:
                if raised_by_plugin(error) or GUROBI_PRESOLVE_FAULT not in str(error):
                    raise
            native.reset()
            native.Params.Presolve = 0
            return _run_gurobi(mip, native, translation.columns)


def _run_gurobi(mip: Mip, native: Any, columns: Any) -> bool:
    from gurobipy import GRB

    from phasebeam.solvers.gurobi.callback import Callback

    run = mip.run
    native.update()
    mip.take_size(native.NumVars, native.NumQConstrs)
    _set_branching_order(mip, columns)
    for var, value in mip.values_at(mip.start_point).items():
        if var in columns:
            columns[var].Start = value
    callback = Callback(mip, native, columns)
    native.optimize(callback, wheres=callback.wheres)
    if callback.error:
        raise callback.error

    run.nodes += int(native.NodeCount)
    if native.Status == GRB.INTERRUPTED and not callback.terminated:
        run.budget.interrupt.set()
    if native.Status == GRB.TIME_LIMIT:
        run.stopped_by = Stop.TIME_LIMIT
    if native.SolCount:
        mip.take_point(list(columns), native.getAttr("X", list(columns.values())))
    finished = native.Status in (GRB.OPTIMAL, GRB.INFEASIBLE, GRB.INF_OR_UNBD, GRB.UNBOUNDED)
    if finished:
        run.report_start(Fate.REJECTED, "Gurobi ended without taking the start")
    if native.Status in (GRB.UNBOUNDED, GRB.INF_OR_UNBD):
        mip.take_no_optimum()
    elif native.Status not in (GRB.NUMERIC, GRB.SUBOPTIMAL):
        mip.take_bound(math.inf if native.Status == GRB.INFEASIBLE else getattr(native, "ObjBound", -math.inf))
    return finished


def _set_branching_order(mip: Mip, columns: Any) -> None:
    working = mip.working
    if mip.plan.handling == "support":
        # Branching on the count first makes the tree go size by size, where support cuts are tight.
        for var in working.block.at_least.values():
            columns[var].BranchPriority = 1
    elif working.bits:
        # Binaries first, as in Algorithm 1; then orthants; then their halves.
        for var in working.b:
            columns[var].BranchPriority = working.bits
        for (_, level), var in working.block.bit.items():
            columns[var].BranchPriority = working.bits - max(level, SIGN_BITS - 1)


def _set_parameters(native: Any, mip: Mip) -> None:
    import gurobipy as gp

    known = {name.lower(): name for name in dir(gp.GRB.Param) if not name.startswith("_")}

    def put(name: str, value: Any) -> None:
        try:
            native.setParam(known[name.lower()], value)
        except gp.GurobiError as error:
            raise ValueError from error

    run = mip.run
    ours = {"Seed": run.options.seed, "Threads": run.threads, "MIPGap": mip.gap, "NonConvex": 2}
    if run.extended:
        # Gurobi can then tell an infeasible model from an unbounded one.
        ours["DualReductions"] = 0
    if mip.plan.support_cuts and not run.extended and run.x is not None:
        # Support cuts close the gap and find better points sooner than Gurobi's own means do.
        ours |= {"Cuts": 0, "Heuristics": 0}
    if mip.strict:
        ours |= {"FeasibilityTol": STRICT_TOLERANCE, "IntFeasTol": STRICT_TOLERANCE}
    native.Params.LogToConsole = 0
    set_options("Gurobi", ours | dict(mip.native), known.values, put)
    native.Params.TimeLimit = min(run.budget.remaining, native.Params.TimeLimit)
    # The log reaches the callback, which reads the start's fate from it, and never the console.
    native.Params.LogToConsole = 0
    native.Params.OutputFlag = 1


@cache
def _is_size_limited() -> bool:
    import gurobipy as gp

    try:
        with _environment() as environment, gp.Model(env=environment) as probe:
            probe.addVars(FREE_ROWS + 1)
            probe.optimize()
    except TooLarge:
        return True
    return False


def _licence() -> str:
    limited = "size-limited, not for production: 200 variables with quadratic terms, 2,000 without"
    return limited if _is_size_limited() else "full; no size limit"


GUROBI = Backend(
    "gurobi",
    _solve,
    proves=True,
    handlings=HANDLINGS,
    default_start="local-search",
    package="gurobipy",
    licence=_licence,
    prepare=load_for_mip_solvers,
    honours_limits=True,
    takes_cuts=True,
)
