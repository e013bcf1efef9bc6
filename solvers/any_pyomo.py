"""`pyomo:NAME`: any other solver that Pyomo knows, through Pyomo's own `solve`."""

import pyomo.environ as pyo
from pyomo.contrib.solver.common.factory import SolverFactory

from phasebeam.model.errors import unknown_name
from phasebeam.solvers.backend import Backend
from phasebeam.solvers.mip.master import Mip
from phasebeam.solvers.mip.model import used_variables
from phasebeam.solvers.mip.solve import solve_mip
from phasebeam.solvers.mip.through_pyomo import Request, solve_with_pyomo
from phasebeam.solvers.result import Fate, Stop
from phasebeam.solvers.warm_up import load_for_mip_solvers

CURRENT_INTERFACE = {"xpress": "xpress_direct", "gurobi": "gurobi_persistent", "scip": "scip_direct"}
# Only solvers that have been seen to solve these models globally may prove anything.
KNOWN_GLOBAL = ("xpress_direct", "xpress_persistent", "gurobi_persistent", "scip_direct", "scip_persistent", "highs")
KNOWN_LINEAR = ("highs", "appsi_highs", "glpk", "cbc", "appsi_cbc")
AMPL_PROGRAMS = ("bonmin", "couenne")


def pyomo_backend(name: str) -> Backend:
    """The backend for the solver that Pyomo calls `name`."""
    known = sorted(n for n in {*SolverFactory, *pyo.SolverFactory, *AMPL_PROGRAMS} if not n.startswith("_"))
    if name not in known:
        raise unknown_name("Pyomo solver", name, known)
    linear = name in KNOWN_LINEAR
    handlings = ("support", "plain") if linear else ("plain", "support")
    return Backend(
        f"pyomo:{name}",
        lambda run: solve_mip(run, handlings, lambda mip: _optimise(name, mip), linear and not run.options.handling),
        proves=CURRENT_INTERFACE.get(name, name) in KNOWN_GLOBAL,
        handlings=handlings,
        default_start="local-search",
        prepare=load_for_mip_solvers,
        honours_limits=True,
    )


def _optimise(name: str, mip: Mip) -> bool:
    run, variables, start = mip.run, used_variables(mip.model), mip.start_within_bounds()
    for var in variables:
        var.set_value(start.get(var), skip_validation=True)
    # Pyomo passes on the integer variables of a start, and needs them all.
    whole = bool(start) and all(var in start for var in variables if var.is_integer())
    request = Request(mip.native, run.budget, run.threads, mip.gap, run.options.verbose, whole)
    answer = solve_with_pyomo(name, CURRENT_INTERFACE.get(name, name), mip.model, request)
    run.notes += answer.notes
    if start:
        passed = "Pyomo passed on its integer variables, and gives no verdict"
        run.report_start(Fate.UNUSED, passed if answer.took_start else f"Pyomo cannot give {name} this start")
    if answer.stopped_by == Stop.INTERRUPTED:
        run.budget.interrupt.set()
    run.stopped_by = answer.stopped_by or run.stopped_by
    if answer.unbounded:
        mip.take_no_optimum()
    if answer.found and all(var.value is not None for var in variables):
        mip.take_point(variables, [var.value for var in variables])
    mip.take_bound(answer.bound)
    return answer.finished or answer.unbounded
