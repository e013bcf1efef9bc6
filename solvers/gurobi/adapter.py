"""Gurobi: the MIQCP as it is, or with the callbacks of gurobi_callback.py."""

import math
from typing import Any

from phasebeam.model.errors import InputError, SolverError, unknown_name
from phasebeam.solvers.backend import Backend
from phasebeam.solvers.cuts.arc_binaries import SIGN_BITS, add_arc_binaries, code_of
from phasebeam.solvers.mip.loop import load_kernels, solve_mip
from phasebeam.solvers.mip.pyomo_private import translate
from phasebeam.solvers.mip.session import STRICT_TOLERANCE, Mip
from phasebeam.solvers.result import Fate, Stop

HANDLINGS = ("support", "orthant", "plain")
SIZE_ERROR, FREE_QUADRATIC_VARIABLES, FREE_ROWS = 10010, 200, 2000
# One halving beyond the orthants. A second one adds 32 rows per antenna.
ARC_BITS = SIGN_BITS + 1


def _optimise(mip: Mip) -> bool:
    import gurobipy as gp

    try:
        return _run_gurobi(mip)
    except gp.GurobiError as error:
        if error.errno != SIZE_ERROR:
            raise SolverError(f"Gurobi failed ({error}); check its licence, or use solver='scip'.") from error
        smaller = "solver='search'" if mip.handling == "support" else "handling='support'"
        raise SolverError(
            "This model is too large for Gurobi's size-limited licence (200 variables with quadratic terms, "
            f"2,000 without), so use {smaller} or solver='scip', or install a full licence."
        ) from None


def _run_gurobi(mip: Mip) -> bool:
    from gurobipy import GRB

    from phasebeam.solvers.gurobi.callback import Callback, OrthantCallback, SupportCallback

    run, m = mip.run, mip.model
    start = mip.values_at(mip.start_point)
    if mip.handling == "orthant":
        _add_orthants(mip, start)
    translation = translate("gurobi_persistent", m)
    native, columns = translation.native, translation.columns
    _set_parameters(native, mip)
    native.update()
    for var, value in start.items():
        if var in columns:
            columns[var].Start = value
    kind = {"plain": Callback, "orthant": OrthantCallback, "support": SupportCallback}[mip.handling]
    callback = kind(mip, native, columns)
    native.optimize(callback, wheres=callback.wheres)
    if callback.error:
        raise callback.error

    run.nodes += int(native.NodeCount)
    if native.Status == GRB.INTERRUPTED and not callback.terminated:
        run.budget.interrupt.set()
    if native.Status == GRB.TIME_LIMIT:
        run.stopped_by = Stop.TIME_LIMIT
    if native.Status in (GRB.UNBOUNDED, GRB.INF_OR_UNBD):
        mip.take_no_optimum()
    if native.SolCount:
        mip.take_point(list(columns), native.getAttr("X", list(columns.values())))
    infeasible = native.Status in (GRB.INFEASIBLE, GRB.INF_OR_UNBD)
    if infeasible or native.Status == GRB.OPTIMAL:
        run.report_start(Fate.REJECTED, "Gurobi ended without taking the start")
    if native.Status not in (GRB.NUMERIC, GRB.SUBOPTIMAL):
        mip.take_bound(math.inf if infeasible else getattr(native, "ObjBound", -math.inf))
    return infeasible or native.Status == GRB.OPTIMAL


def _add_orthants(mip: Mip, start: Any) -> None:
    m, block = mip.model, mip.block
    if not hasattr(block, "bit"):
        # Halving arcs is given up where it alone would take the model past the free licence.
        room = FREE_QUADRATIC_VARIABLES - m.nvariables()
        only_signs_fit = SIGN_BITS * len(m.antennas) <= room < ARC_BITS * len(m.antennas)
        add_arc_binaries(m, block, SIGN_BITS if only_signs_fit else ARC_BITS)
    bits = len(block.bit) // len(m.antennas)
    for n in m.antennas:
        if m.w[n] in start:
            for level, bit in enumerate(code_of(complex(start[m.w[n]], start[m.z[n]]), bits)):
                start[block.bit[n, level]] = bit


def _set_parameters(native: Any, mip: Mip) -> None:
    import gurobipy as gp

    run = mip.run
    native.Params.OutputFlag = 0
    native.Params.Seed = run.options.seed
    native.Params.Threads = run.threads
    native.Params.MIPGap = mip.gap
    native.Params.NonConvex = 2
    if mip.strict:
        native.Params.FeasibilityTol = native.Params.IntFeasTol = STRICT_TOLERANCE
    known = {name.lower(): name for name in dir(gp.GRB.Param) if not name.startswith("_")}
    for name, value in run.options.native.get("gurobi", {}).items():
        if name.lower() not in known:
            raise unknown_name("Gurobi parameter", name, known.values())
        if name.lower() == "cutoff":
            raise InputError("Gurobi's Cutoff would make a feasible problem look infeasible. Use warm_start.")
        try:
            native.setParam(name, value)
        except (gp.GurobiError, TypeError, ValueError) as error:
            raise InputError(f"Gurobi refuses {name} = {value!r} ({error}). Correct that value.") from None
    native.Params.TimeLimit = min(run.budget.remaining, native.Params.TimeLimit)
    # The log reaches the callback, which reads the start's fate from it, and never the console.
    native.Params.LogToConsole = 0
    native.Params.OutputFlag = 1


def _licence() -> str:
    import gurobipy as gp

    try:
        with gp.Env(params={"OutputFlag": 0}) as environment, gp.Model(env=environment) as probe:
            probe.addVars(FREE_ROWS + 1)
            probe.optimize()
    except gp.GurobiError as error:
        if error.errno != SIZE_ERROR:
            raise SolverError(f"Gurobi has no usable licence ({error}).") from error
        return "size-limited, not for production: 200 variables with quadratic terms, 2,000 without"
    return "full; no size limit"


GUROBI = Backend(
    "gurobi",
    lambda run: solve_mip(run, HANDLINGS, _optimise),
    proves=True,
    handlings=HANDLINGS,
    default_start="local-search",
    package="gurobipy",
    licence=_licence,
    prepare=load_kernels,
)
