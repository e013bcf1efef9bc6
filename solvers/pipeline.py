"""One solve from end to end: options, start, bound, backend, result."""

import math
import platform
import threading
from contextlib import suppress
from functools import cache
from importlib import metadata
from typing import Any

from phasebeam.kernels.budget import Budget
from phasebeam.model.errors import InputError
from phasebeam.model.problem import Problem
from phasebeam.model.shared import AnyProblem, SharedProblem
from phasebeam.solvers import warm_up
from phasebeam.solvers.auto import raise_cheap_bound
from phasebeam.solvers.backend import Backend
from phasebeam.solvers.fitting import IGNORES_LIMITS, SOLVES_ONE, fit, without_long_proof
from phasebeam.solvers.options import Options, listed_starts, start_label
from phasebeam.solvers.plugins import Plugin, is_plugin
from phasebeam.solvers.registry import check_solver_name, get_backend, is_registered
from phasebeam.solvers.run import Extended, Progress, Run
from phasebeam.solvers.sampling import seconds_for_solving
from phasebeam.solvers.starts import custom_heuristic, load_starts, offer_starts, prepare_starts

PACKAGES = ("phasebeam", "numpy", "numba", "pyomo", "gurobipy", "pyscipopt", "highspy", "xpress")
# Two threads that import Pyomo at once can each meet a half-loaded module.
_LOADING = threading.RLock()


def execute(
    problem: AnyProblem,
    options: Options,
    start: Any = None,
    extended: Extended | None = None,
    progress: Progress | None = None,
    at_most: float = math.inf,
    budget: Budget | None = None,
) -> Run:
    """Run all stages of one solve. `start` is options.warm_start with any file already read."""
    with _LOADING:
        is_changed = extended is not None and extended.extension.changed
        backend, options, notes = resolve(options, is_changed, problem, is_one_solve=at_most == math.inf)
        if problem.has_limits:
            warm_up.load_receiver_limits()
        if not backend.loads_on_demand:
            prepare(backend, options)
    plugins = {
        name: Plugin(name, value) for name in ("formulation", "cuts") if is_plugin(value := getattr(options, name))
    }
    if is_plugin(options.solver):
        # A file that cannot be imported should fail here, and not after the start has been made.
        Plugin("solver", options.solver)
    starts = load_starts(options.warm_start, start)
    budget = budget or Budget(seconds_for_solving(problem, options.time_limit))
    with budget.catching_ctrl_c():
        if "formulation" in plugins:
            assert isinstance(problem, Problem)
            extended = _custom_model(plugins["formulation"], problem)
        run = Run(problem, options, extended, progress, budget, at_most)
        run.notes, run.cuts = notes, plugins.get("cuts")
        prepare_starts(run, starts, backend)
        if options.search_bound:
            raise_cheap_bound(run)
        run.may_prove = backend.proves
        # A solver that was named runs even if the start is optimal, since it has yet to prove that.
        is_answered = run.closed and (options.search_bound or at_most < math.inf)
        if not is_answered:
            backend.solve(run)
        # A hint or a cutoff has been kept from the incumbent until now.
        offer_starts(run)
        if backend.wants_polish:
            _polish(run)
    return run


def resolve(
    options: Options, extended: bool = False, problem: AnyProblem | None = None, is_one_solve: bool = False
) -> tuple[Backend, Options, list[str]]:
    """The backend, the options as it takes them, and notes on those set aside. Contradictions are refused.

    `is_one_solve` says that they are for the fewest antennas, and not for a query, which takes several solves.
    """
    backend = custom_heuristic(options.solver) if is_plugin(options.solver) else get_backend(options.solver)
    for name in options.native:
        check_solver_name(name)
    if extended and not backend.handlings:
        raise InputError(
            f"solver={backend.name!r} cannot see your changes to the Pyomo model; choose gurobi, scip or highs."
        )
    has_limits = problem is not None and problem.has_limits
    if has_limits and not backend.honours_limits:
        raise InputError(f"solver={backend.name!r} {IGNORES_LIMITS}. Choose another, such as 'auto'.")
    is_shared = isinstance(problem, SharedProblem)
    if is_shared and (not backend.honours_limits or is_registered(backend.name)):
        raise InputError(f"solver={backend.name!r} {SOLVES_ONE}. Choose another, such as 'auto'.")
    if is_shared and is_plugin(options.formulation):
        raise InputError("A custom formulation states one problem. Extend build_shared_model, and call solve_model.")
    options, notes = fit(backend, options, SOLVES_ONE if is_shared else IGNORES_LIMITS if has_limits else None)
    if not is_one_solve or extended or options.cuts or is_plugin(options.formulation):
        but = "a model or cuts of your own need a MIP solver" if is_one_solve else "this question takes several solves"
        options, set_aside = without_long_proof(options, f"it serves one search for the fewest antennas, but {but}")
        notes += set_aside
    if options.search_bound and (extended or is_plugin(options.formulation)):
        raise InputError("search_bound bounds the plain count, so leave it out for a model of your own.")
    backend.require()
    if options.warm_start is None:
        options = options.replace(warm_start=backend.default_start)
    return backend, options, notes


def prepare(backend: Backend, options: Options) -> None:
    """Load kernels and libraries."""
    backend.prepare()
    starts = {start_label(start) for start in listed_starts(options.warm_start)}
    if "swap" in starts:
        warm_up.load_swap()
    if backend.wants_polish or starts - {"none", "swap"}:
        warm_up.load_local_search()
    if options.search_bound:
        warm_up.load_search()


def _custom_model(formulation: Plugin, problem: Problem) -> Extended:
    from phasebeam.model.formulations.extension import inspect_own_model, is_model

    model = formulation(problem)
    if not is_model(model):
        raise formulation.wrong_return(model, "a Pyomo ConcreteModel with the variables b[n], w[n] and z[n]")
    return Extended(model, inspect_own_model(model, problem))


def _polish(run: Run) -> None:
    """Stages stop as soon as they are within the limit. Better phases on the same antennas leave a margin."""
    if run.x is None or run.extended or run.budget.spent:
        return
    problem, polished = run.problem, run.oracle.refine(run.x, run.budget, with_margin=True)
    if problem.factor(polished * problem.modulus) < problem.factor(run.x * problem.modulus) and run.is_solution(
        polished
    ):
        run.x = polished


@cache
def versions() -> dict[str, str]:
    found = {"python": platform.python_version()}
    for package in PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            found[package] = metadata.version(package)
    return found
