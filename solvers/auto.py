"""The default solver: the exact search while it is the better method, then the best usable MIP solver."""

import sys

from phasebeam.kernels.budget import Budget
from phasebeam.model.errors import SolverError
from phasebeam.solvers.backend import Backend
from phasebeam.solvers.options import HANDLINGS
from phasebeam.solvers.plugins import raised_by_plugin
from phasebeam.solvers.registry import get_backend
from phasebeam.solvers.run import Run
from phasebeam.solvers.search import new_search, take_start
from phasebeam.solvers.warm_up import load_search

MIP_SOLVERS = ("gurobi", "scip", "highs")
CHEAP_SECONDS = 0.25
SWITCHES_SECONDS = 30.0
# With phase steps the search keeps any size that it expects to decide within this.
STEPS_SECONDS = 600.0
# Importing Pyomo and a solver cannot be interrupted, and takes a good part of this.
LOAD_SECONDS = 3.0


def raise_cheap_bound(run: Run) -> None:
    """The search's bound, for as many sizes as take a moment each."""
    stage, run.stage = run.stage, "search"
    new_search(run).raise_bound(lambda size, seconds: run.budget.part(0.25, CHEAP_SECONDS), hunt=False)
    run.stage = stage


def _search_budget(run: Run, size: int, seconds: float) -> Budget | None:
    """Up to two antennas per user the relaxation is weak and a MIP solver enumerates too, but far slower."""
    if run.bands and (run.bands.steps == 1).all():
        # Switches alone make a convex model, whose relaxation soon beats enumeration.
        return run.budget if seconds < SWITCHES_SECONDS else None
    if size > 2 * run.problem.users and not (run.scaled.steps and seconds < STEPS_SECONDS):
        return run.budget.part(0.5, CHEAP_SECONDS)
    return None if seconds > 10 * run.budget.remaining else run.budget


def _solve(run: Run) -> None:
    if not run.needs_model:
        run.stage = "search"
        take_start(run)
        new_search(run).raise_bound(lambda size, seconds: _search_budget(run, size, seconds))
        run.start = run.start if run.x is None else run.x
    refusals = []
    no_time_to_load = not run.needs_model and "pyomo.environ" not in sys.modules and run.budget.remaining < LOAD_SECONDS
    for name in () if no_time_to_load else MIP_SOLVERS:
        if run.closed or run.budget.spent:
            return
        backend = get_backend(name)
        if run.options.handling in (None, *backend.handlings) and (backend.takes_cuts or not run.cuts):
            try:
                backend.require()
                run.stage, run.stopped_by = name, None
                backend.solve(run)
                return
            except SolverError as error:
                if raised_by_plugin(error):
                    raise
                refusals.append(str(error))
                run.notes.append(f"{name} was passed over: {error}")
    if run.needs_model:
        raise SolverError("No installed solver can take this model. " + " ".join(refusals))
    run.stage = "search"
    new_search(run).raise_bound(lambda size, seconds: run.budget)


AUTO = Backend(
    "auto",
    _solve,
    proves=True,
    handlings=HANDLINGS,
    default_start="local-search",
    prepare=load_search,
    loads_on_demand=True,
    brief_start=True,
    honours_limits=True,
    takes_cuts=True,
)
