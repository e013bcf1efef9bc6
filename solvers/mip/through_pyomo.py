"""One call of Pyomo's own `solve`, in its current or its older interface."""

import io
import math
import sys
import warnings
from collections.abc import Mapping
from contextlib import redirect_stdout
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition

from phasebeam.kernels.budget import Budget
from phasebeam.model.errors import PhasebeamError, SolverError
from phasebeam.solvers.native import GUROBI_PRESOLVE_FAULT
from phasebeam.solvers.result import Stop

START_SETTINGS = ("warmstart_discrete_vars", "warmstart")


class Request(NamedTuple):
    """The settings for one call of Pyomo's `solve`. `start` says that the model's variables hold a start."""

    native: Mapping[str, Any]
    budget: Budget
    threads: int | None
    gap: float
    verbose: bool
    start: bool = False


@dataclass
class Outcome:
    """How that call ended. `found` says that a point was loaded into the model. An infinite bound means infeasible."""

    found: bool = False
    bound: float = -math.inf
    finished: bool = False
    unbounded: bool = False
    stopped_by: Stop | None = None
    took_start: bool = False
    notes: list[str] = field(default_factory=list)


def solve_with_pyomo(name: str, interface: str, model: Any, request: Request) -> Outcome:
    """Solve with the solver that Pyomo calls `interface`; `name` is for messages."""
    # Pyomo captures the process's output while it solves, and a log that is copied there would feed itself.
    log = io.StringIO()
    try:
        with redirect_stdout(log), LoggingIntercept(module="pyomo"), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            current = interface in SolverFactory
            solver = SolverFactory(interface) if current else pyo.SolverFactory(interface)
            if not (solver.available() if current else solver.available(exception_flag=False)):
                raise SolverError(f"Pyomo cannot find {name} or its licence. Install it, or use solver='scip'.")
            if "highs" in interface:
                free_highs_threads()
            return (
                _solve_current(solver, interface, model, request) if current else _solve_older(solver, model, request)
            )
    except PhasebeamError:
        raise
    except Exception as error:
        if GUROBI_PRESOLVE_FAULT in str(error) and request.native.get("Presolve") != 0:
            return solve_with_pyomo(name, interface, model, request._replace(native={**request.native, "Presolve": 0}))
        reason = (str(error).strip() or type(error).__name__).splitlines()[0][:200]
        raise SolverError(
            f"{name} could not solve this model ({reason}). "
            "For a linear or size-limited solver try handling='support'; otherwise use solver='scip'."
        ) from error
    finally:
        if request.verbose:
            print(log.getvalue(), end="", file=sys.stderr, flush=True)


def free_highs_threads() -> None:
    """HiGHS's thread count belongs to a scheduler that outlives a model, and refuses a change."""
    import highspy

    highspy.Highs.resetGlobalScheduler(True)


def _solve_current(solver: Any, interface: str, model: Any, request: Request) -> Outcome:
    outcome, native = Outcome(), dict(request.native)
    wishes = {"rel_gap": request.gap, "threads": request.threads} | dict.fromkeys(START_SETTINGS, request.start)
    if request.budget.remaining < math.inf:
        wishes["time_limit"] = request.budget.remaining
    if interface.startswith("scip"):
        # SCIP keeps Python's lock while it solves, so nothing empties Pyomo's log pipe, and a full one blocks.
        if request.verbose or native.get("display/verblevel"):
            outcome.notes.append("SCIP's log was set aside, since it can block in Pyomo. solver='scip' shows it.")
        native["display/verblevel"] = 0
    try:
        results = solver.solve(
            model,
            load_solutions=False,
            raise_exception_on_nonoptimal_result=False,
            tee=request.verbose,
            solver_options=native,
            **{key: value for key, value in wishes.items() if key in solver.config},
        )
        outcome.found = results.solution_status in (SolutionStatus.optimal, SolutionStatus.feasible)
        if outcome.found:
            results.solution_loader.load_vars()
    finally:
        if interface.startswith("gurobi"):
            solver.release_license()
    ended, bound = results.termination_condition, results.objective_bound
    stops = {TerminationCondition.interrupted: Stop.INTERRUPTED, TerminationCondition.maxTimeLimit: Stop.TIME_LIMIT}
    outcome.stopped_by = stops.get(ended)
    outcome.took_start = request.start and any(key in solver.config for key in START_SETTINGS)
    outcome.unbounded = ended in (TerminationCondition.unbounded, TerminationCondition.infeasibleOrUnbounded)
    outcome.finished = ended == TerminationCondition.convergenceCriteriaSatisfied
    if ended == TerminationCondition.provenInfeasible:
        outcome.bound, outcome.finished = math.inf, True
    elif (outcome.finished or outcome.stopped_by) and bound is not None and bound < 1e19:
        outcome.bound = bound
    return outcome


def _solve_older(solver: Any, model: Any, request: Request) -> Outcome:
    # Pyomo's own algorithms, such as mindtpy, take options as arguments and always load their point.
    in_python, native = "time_limit" in getattr(solver, "CONFIG", ()), dict(request.native)
    wishes: dict[str, Any] = native if in_python else {"options": native, "load_solutions": False}
    if request.budget.remaining < math.inf:
        wishes["time_limit" if in_python else "timelimit"] = math.ceil(request.budget.remaining)
    took_start = request.start and not in_python and getattr(solver, "warm_start_capable", bool)()
    results = solver.solve(model, tee=request.verbose, **wishes, **({"warmstart": True} if took_start else {}))
    if len(results.solution):
        model.solutions.load_from(results)
    found = in_python or len(results.solution) > 0
    outcome = Outcome(found, finished=pyo.check_optimal_termination(results), took_start=took_start)
    ended, bound = results.solver.termination_condition, results.problem.lower_bound
    if ended == pyo.TerminationCondition.infeasible:
        outcome.bound, outcome.finished = math.inf, True
    elif ended == pyo.TerminationCondition.maxTimeLimit:
        outcome.stopped_by = Stop.TIME_LIMIT
    if (outcome.finished or outcome.stopped_by) and outcome.bound < math.inf:
        if isinstance(bound, int | float) and math.isfinite(bound):
            outcome.bound = bound
        elif outcome.finished and found:
            # Some interfaces give no bound. A solver that says "optimal" claims its point's value as one.
            outcome.bound = pyo.value(next(model.component_data_objects(pyo.Objective, active=True)))
    return outcome
