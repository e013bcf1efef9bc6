"""`pyomo:NAME`: any other solver that Pyomo knows, through Pyomo's own `solve`."""

import math
import sys
import warnings
from contextlib import redirect_stdout
from typing import Any

import pyomo.environ as pyo
from pyomo.common.collections import ComponentSet
from pyomo.common.log import LoggingIntercept
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition
from pyomo.core.expr.visitor import identify_variables

from phasebeam.model.errors import InputError, PhasebeamError, SolverError, unknown_name
from phasebeam.solvers.backend import Backend
from phasebeam.solvers.mip.loop import load_kernels, solve_mip
from phasebeam.solvers.mip.session import Mip
from phasebeam.solvers.result import Stop

HANDLINGS = ("plain", "support")
CURRENT_INTERFACE = {"xpress": "xpress_direct", "gurobi": "gurobi_persistent", "scip": "scip_direct"}
# Only solvers that have been seen to solve these models globally may prove anything.
KNOWN_GLOBAL = (
    "xpress_direct",
    "xpress_persistent",
    "gurobi_persistent",
    "scip_direct",
    "scip_persistent",
    "highs",
)
CUTOFF_OPTIONS = ("cutoff", "objective_bound")
AMPL_PROGRAMS = ("bonmin", "couenne")


def pyomo_backend(name: str) -> Backend:
    """The backend for the solver that Pyomo calls `name`."""
    known = sorted(n for n in {*SolverFactory, *pyo.SolverFactory, *AMPL_PROGRAMS} if not n.startswith("_"))
    if name not in known:
        raise unknown_name("Pyomo solver", name, known)
    return Backend(
        f"pyomo:{name}",
        lambda run: solve_mip(run, HANDLINGS, lambda mip: _optimise(name, mip)),
        proves=CURRENT_INTERFACE.get(name, name) in KNOWN_GLOBAL,
        handlings=HANDLINGS,
        default_start="local-search",
        prepare=load_kernels,
    )


def _optimise(name: str, mip: Mip) -> bool:
    interface = CURRENT_INTERFACE.get(name, name)
    rows = mip.model.component_data_objects((pyo.Constraint, pyo.Objective), active=True)
    variables = list(ComponentSet(var for row in rows for var in identify_variables(row.expr, False)))
    native = mip.run.options.native.get(f"pyomo:{name}", {})
    if any(word in key.lower() for key in native for word in CUTOFF_OPTIONS):
        raise InputError(f"A cutoff for {name} would make a feasible problem look infeasible. Use warm_start.")
    start = mip.values_at(mip.start_point)
    for var in variables:
        var.set_value(start.get(var), skip_validation=True)
    try:
        with redirect_stdout(sys.stderr), LoggingIntercept(module="pyomo"), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            current = interface in SolverFactory
            solver = SolverFactory(interface) if current else pyo.SolverFactory(interface)
            if not (solver.available() if current else solver.available(exception_flag=False)):
                raise SolverError(f"Pyomo cannot find {name} or its licence. Install it, or use solver='scip'.")
            found, bound, finished = (_solve_current if current else _solve_legacy)(solver, mip, native)
    except PhasebeamError:
        raise
    except Exception as error:
        reason = (str(error).strip() or type(error).__name__).splitlines()[0][:200]
        raise SolverError(
            f"{name} could not solve this nonconvex model ({reason}). "
            "For a linear or size-limited solver try handling='support'; otherwise use solver='scip'."
        ) from error
    if found and all(var.value is not None for var in variables):
        mip.take_point(variables, [var.value for var in variables])
    mip.take_bound(bound)
    return finished


def _solve_current(solver: Any, mip: Mip, native: Any) -> tuple[bool, float, bool]:
    """Returns whether a point was loaded, the bound, and whether the solver finished."""
    run = mip.run
    wishes = {"rel_gap": mip.gap, "warmstart": mip.start_point is not None, "threads": run.threads}
    if run.budget.remaining < math.inf:
        wishes["time_limit"] = run.budget.remaining
    outcome = solver.solve(
        mip.model,
        load_solutions=False,
        raise_exception_on_nonoptimal_result=False,
        tee=run.options.verbose,
        solver_options=dict(native),
        **{key: value for key, value in wishes.items() if key in solver.config},
    )
    ended = outcome.termination_condition
    found = outcome.solution_status in (SolutionStatus.optimal, SolutionStatus.feasible)
    if found:
        outcome.solution_loader.load_vars()
    if ended == TerminationCondition.interrupted:
        run.budget.interrupt.set()
    if ended == TerminationCondition.maxTimeLimit:
        run.stopped_by = Stop.TIME_LIMIT
    if ended in (TerminationCondition.unbounded, TerminationCondition.infeasibleOrUnbounded):
        mip.take_no_optimum()
    if ended == TerminationCondition.provenInfeasible:
        return False, math.inf, True
    finished = ended == TerminationCondition.convergenceCriteriaSatisfied
    bound = outcome.objective_bound
    sound = finished or ended in (TerminationCondition.maxTimeLimit, TerminationCondition.interrupted)
    return found, bound if sound and bound is not None and bound < 1e19 else -math.inf, finished


def _solve_legacy(solver: Any, mip: Mip, native: Any) -> tuple[bool, float, bool]:
    """The older interface. Its solvers are not known to be global, so no bound is read."""
    run = mip.run
    # Pyomo's own algorithms, such as mindtpy, take options as arguments and always load their point.
    in_python = "time_limit" in getattr(solver, "CONFIG", ())
    wishes: dict[str, Any] = dict(native) if in_python else {"options": dict(native), "load_solutions": False}
    if run.budget.remaining < math.inf:
        wishes["time_limit" if in_python else "timelimit"] = math.ceil(run.budget.remaining)
    outcome = solver.solve(mip.model, tee=run.options.verbose, **wishes)
    if len(outcome.solution):
        mip.model.solutions.load_from(outcome)
    return in_python or len(outcome.solution) > 0, -math.inf, pyo.check_optimal_termination(outcome)
