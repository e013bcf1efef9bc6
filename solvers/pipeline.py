"""One solve from end to end: options, start, bound, backend, result."""

import platform
from contextlib import suppress
from functools import cache
from importlib import metadata
from typing import Any

from phasebeam.kernels.refine import polish
from phasebeam.model.errors import InputError
from phasebeam.model.problem import Problem
from phasebeam.solvers.auto import raise_cheap_bound
from phasebeam.solvers.backend import Backend
from phasebeam.solvers.exact import warm_up
from phasebeam.solvers.options import Options
from phasebeam.solvers.registry import check_solver_name, get_backend
from phasebeam.solvers.run import Extended, Progress, Run
from phasebeam.solvers.starts import prepare_start

PACKAGES = ("phasebeam", "numpy", "numba", "pyomo", "gurobipy", "pyscipopt", "highspy", "xpress")


def resolve(options: Options, extended: bool = False) -> tuple[Backend, Options]:
    """The backend and the options with its default start. Combinations that cannot work are refused."""
    backend = get_backend(options.solver)
    for name in options.native:
        check_solver_name(name)
    if not backend.handlings:
        remedy = "choose gurobi, scip or highs"
        if extended:
            raise InputError(f"solver={backend.name!r} cannot see your changes to the Pyomo model; {remedy}.")
        for name in ("formulation", "handling"):
            if getattr(options, name) is not None:
                raise InputError(
                    f"solver={backend.name!r} builds no Pyomo model, so it has no {name}. Leave it out, or {remedy}."
                )
    elif options.handling not in (None, *backend.handlings):
        why = "takes linear models only, so it " if backend.handlings == ("support",) else ""
        raise InputError(
            f"solver={backend.name!r} {why}has no handling={options.handling!r}. "
            f"Leave handling out, or choose {' or '.join(backend.handlings)}."
        )
    if extended and options.search_bound:
        raise InputError("search_bound bounds the plain count, so leave it out for a model that you changed.")
    backend.require()
    return backend, options.replace(warm_start=backend.default_start) if options.warm_start is None else options


def prepare(backend: Backend, options: Options) -> None:
    """Load kernels and libraries."""
    backend.prepare()
    start = options.warm_start if isinstance(options.warm_start, str) else "vector"
    if start == "swap":
        warm_up.load_swap()
    if backend.wants_polish or start not in ("none", "swap"):
        warm_up.load_local_search()
    if options.search_bound:
        warm_up.load_exact()


def execute(
    problem: Problem, options: Options, start: Any, extended: Extended | None, progress: Progress | None
) -> Run:
    """Run all stages. `start` is options.warm_start with any file already read."""
    backend, options = resolve(options, extended is not None)
    if problem.has_limits and not backend.honours_limits:
        raise InputError(
            f"solver={backend.name!r} works on max_error alone, and would ignore user_min, user_max and "
            "fixed_phases. Choose another, such as 'auto'."
        )
    prepare(backend, options)
    run = Run(problem, options, extended, progress)
    with run.budget.catching_ctrl_c():
        prepare_start(run, options.warm_start if start is None else start, backend.brief_start and not extended)
        if options.search_bound:
            raise_cheap_bound(run)
        run.may_prove = backend.proves
        if not (options.search_bound and run.closed):
            backend.solve(run)
        if backend.wants_polish:
            _polish(run)
    return run


def _polish(run: Run) -> None:
    """Stages stop as soon as they are within the limit. Better phases on the same antennas leave a margin."""
    if run.x is not None and not run.extended and not run.budget.spent:
        polished = polish(run.scaled, run.x)
        run.x = min(run.x, polished, key=lambda x: run.problem.error(x * run.problem.modulus))


@cache
def versions() -> dict[str, str]:
    found = {"python": platform.python_version()}
    for package in PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            found[package] = metadata.version(package)
    return found
