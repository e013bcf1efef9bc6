"""The functions that solve."""

import dataclasses
import os
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from phasebeam.files.results import load_start
from phasebeam.model.errors import InputError
from phasebeam.model.instances import whole_number
from phasebeam.model.problem import Problem
from phasebeam.model.scaling import rescale
from phasebeam.model.shared import AnyProblem, SharedProblem, problems_of
from phasebeam.solvers import pipeline
from phasebeam.solvers.backend import Backend
from phasebeam.solvers.options import NAMED_STARTS, Options, listed_starts
from phasebeam.solvers.plugins import is_plugin
from phasebeam.solvers.queries.least_error import least_factor
from phasebeam.solvers.result import Result
from phasebeam.solvers.run import Extended, Progress, Run
from phasebeam.solvers.sampling import with_fresh_sample
from phasebeam.solvers.shared_result import SharedResult
from phasebeam.solvers.warm_up import load_lattice_search, load_receiver_limits, load_shared

if TYPE_CHECKING:
    from phasebeam.solvers.relaxing import Relaxed


def solve(
    problem: Problem, options: Options | None = None, *, progress: Progress | None = None, **changes: Any
) -> Result:
    """Switch on the fewest antennas that meet the error limit.

    Args:
        problem: from `Problem`, `load` or `generate`.
        options: from `Options` or `load_options`.
        progress: called with an `Event` whenever a bound moves, and now and then in between.
        changes: any field of `Options`, such as solver="scip". They win over `options`.
    """
    if not isinstance(problem, Problem):
        remedy = "Use Problem or load, or solve_model. For a list of problems, use solve_shared."
        raise InputError(f"solve needs a Problem, not {type(problem).__name__}. {remedy}")
    return with_caveat(_run(problem, merged_options(options, changes), None, progress).result(pipeline.versions()))


def solve_shared(
    problems: Iterable[Problem], options: Options | None = None, *, progress: Progress | None = None, **changes: Any
) -> SharedResult:
    """Switch on the fewest antennas with which every one of the problems has phases.

    Takes the arguments of `solve`, with a list of problems that have the same antennas, such as one from
    `symbol_problems`. The result has one `selection`, and a row of `x` for each problem.
    """
    return _shared_result(_run(SharedProblem(problems), merged_options(options, changes), None, progress))


def solve_model(
    model: Any,
    options: Options | None = None,
    *,
    problem: Problem | None = None,
    progress: Progress | None = None,
    **changes: Any,
) -> Result:
    """Solve a model from `build_model` or `build_shared_model` with all that was added, or a hand-written one.

    Takes the arguments of `solve`. A hand-written model needs its `problem`. The solution is also loaded
    into the model's variables.
    """
    from pyomo.common.gc_manager import PauseGC

    from phasebeam.model.formulations.build import model_values
    from phasebeam.model.formulations.extension import inspect_model, inspect_own_model

    if not isinstance(problem, Problem | None):
        raise InputError(f"problem must be a Problem, not {type(problem).__name__}. Use Problem or load.")
    # The model is compared with a fresh one, whose many objects would set off the garbage collector again and again.
    with PauseGC():
        extension = inspect_model(model) if problem is None else inspect_own_model(model, problem)
    merged, notes = _with_formulation_of(model, extension.hand_written, merged_options(options, changes))
    if merged.warm_start is None and any(b.value is not None and not b.fixed for b in model.b.values()):
        notes.append(
            "The values in the model's variables were not used as a start. "
            "Pass the earlier result, a vector or a Partial as warm_start."
        )
    extended = Extended(model, extension)
    run = _run(problem or model.origin.problem, merged, extended, progress)
    run.notes += notes
    if run.x is not None:
        named = [(model.find_component(name), value) for name, value in run.user_values.items()]
        scaled = [rescale(one) for one in problems_of(run.problem)]
        for var, value in named or model_values(model, scaled, run.x).items():
            if var is not None and not var.fixed:
                var.set_value(value, skip_validation=True)
    return _shared_result(run) if isinstance(run.problem, SharedProblem) else run.result(pipeline.versions())


def _shared_result(run: Run) -> SharedResult:
    return with_fresh_sample(SharedResult.of(with_caveat(run.result(pipeline.versions()))), run)


def _with_formulation_of(model: Any, hand_written: bool, options: Options) -> tuple[Options, list[str]]:
    """The options without a formulation other than the model's own, and a note if they named one."""
    if options.formulation in (None, None if hand_written else model.origin.formulation):
        return options, []
    if "formulation" not in options.inherited:
        what = "your own" if hand_written else f"built as {model.origin.formulation!r}"
        raise InputError(f"The model was {what}. Pass formulation to build_model or solve instead.")
    return options.replace(formulation=None), ["The option formulation was set aside: the model was given."]


def least_error(
    problem: Problem, options: Options | None = None, *, antennas: int, progress: Progress | None = None, **changes: Any
) -> Result:
    """The least multiple of the upper limits that a setting with at most `antennas` on meets, keeping user_min.

    Takes the arguments of `solve`. The result's `factor` is that multiple, and its `lower_bound` bounds it.
    """
    if not isinstance(problem, Problem):
        raise InputError(f"least_error needs a Problem, not {type(problem).__name__}. Use Problem or load.")
    merged = merged_options(options, changes)
    cap = whole_number("antennas", antennas, 0)
    return with_caveat(
        least_factor(problem, cap, merged, read_start(merged, problem), progress).result(pipeline.versions())
    )


def with_caveat(result: Result) -> Result:
    """Limits in directions look like a mask, and are only samples of one."""
    problems = problems_of(result.problem)
    if result.x is None or all(problem.directions is None or problem.user_max is None for problem in problems):
        return result
    note = "Only the listed directions were checked. Between them the pattern may be higher, which `thin` rules out."
    return dataclasses.replace(result, notes=(*result.notes, note))


def solve_relaxation(model: Any, options: Options | None = None, **changes: Any) -> "Relaxed":
    """Solve the convex relaxation of any Pyomo model, and load its fractional point into the model.

    Integer variables become continuous, nonconvex rows are dropped, and a quadratic equality keeps its
    convex side. Of the options, solver, time_limit, threads, verbose and native apply.
    """
    from phasebeam.solvers.relaxing import solve_relaxed

    return solve_relaxed(model, merged_options(options, changes))


def warm_up(options: Options | None = None, **changes: Any) -> None:
    """Check the options, and compile or load all that a solve with them needs. No code of the user's runs."""
    if warm_up_for_one_problem(merged_options(options, changes)).honours_limits:
        load_shared()
        load_lattice_search()


def warm_up_for_one_problem(options: Options) -> Backend:
    """`warm_up` without the kernels of `solve_shared` and `thin`, which are slow to compile. Returns the backend."""
    backend, resolved, _ = pipeline.resolve(options, is_one_solve=True)
    pipeline.prepare(backend, resolved)
    if backend.honours_limits:
        load_receiver_limits()
    return backend


def merged_options(options: Options | None, changes: dict[str, Any]) -> Options:
    if not isinstance(options, Options | None):
        raise InputError(f"options must be an Options object, not {options!r}. Pass names like solver='scip'.")
    return (options or Options()).replace(**changes)


def _run(problem: AnyProblem, options: Options, extended: Extended | None, progress: Progress | None) -> Run:
    return pipeline.execute(problem, options, read_start(options, problem), extended, progress)


def read_start(options: Options, problem: AnyProblem) -> Any:
    """options.warm_start, with each file replaced by what it holds."""

    def read(start: Any) -> Any:
        is_file = isinstance(start, str | os.PathLike) and start not in NAMED_STARTS and not is_plugin(start)
        return load_start(start, problem) if is_file else start

    starts = [read(start) for start in listed_starts(options.warm_start)]
    return starts if len(starts) > 1 else starts[0]
