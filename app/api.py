"""The functions that solve."""

import os
from typing import Any

from phasebeam.files.results import load_start
from phasebeam.model.errors import InputError
from phasebeam.model.problem import Problem
from phasebeam.solvers import pipeline
from phasebeam.solvers.options import NAMED_STARTS, Options
from phasebeam.solvers.result import Result
from phasebeam.solvers.run import Extended, Progress, Run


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
        raise InputError(f"solve needs a Problem, not {type(problem).__name__}. Use Problem or load, or solve_model.")
    return _run(problem, _merged(options, changes), None, progress).result(pipeline.versions())


def solve_model(
    model: Any, options: Options | None = None, *, progress: Progress | None = None, **changes: Any
) -> Result:
    """Solve a model from `build_model`, with any constraints or objective that were added to it.

    Takes the arguments of `solve`. The solution is also loaded into the model's variables.
    """
    from phasebeam.model.build import point_values
    from phasebeam.model.extension import inspect_model

    extension, merged = inspect_model(model), _merged(options, changes)
    built_as = model.origin.formulation
    if merged.formulation not in (None, built_as):
        raise InputError(f"The model was built as {built_as!r}. Pass formulation to build_model instead.")
    if pipeline.get_backend(merged.solver).handlings:
        eight = hasattr(model, "linear_inequalities") and model.linear_inequalities.active
        merged = merged.replace(formulation=built_as, linear_inequalities=eight)
    run = _run(model.origin.problem, merged, Extended(model, extension) if extension.changed else None, progress)
    if run.x is not None:
        values = [(model.find_component(name), value) for name, value in run.user_values.items()]
        for var, value in [*values, *point_values(model, run.scaled, run.x).items()]:
            if var is not None and not var.fixed:
                var.set_value(value, skip_validation=True)
    return run.result(pipeline.versions())


def warm_up(options: Options | None = None, **changes: Any) -> None:
    """Check the options, and compile or load all that a solve with them needs."""
    pipeline.prepare(*pipeline.resolve(_merged(options, changes)))


def _merged(options: Options | None, changes: dict[str, Any]) -> Options:
    if not isinstance(options, Options | None):
        raise InputError(f"options must be an Options object, not {options!r}. Pass names like solver='scip'.")
    return (options or Options()).replace(**changes)


def _run(problem: Problem, options: Options, extended: Extended | None, progress: Progress | None) -> Run:
    start = options.warm_start
    if isinstance(start, str | os.PathLike) and start not in NAMED_STARTS:
        start = load_start(start, problem)
    return pipeline.execute(problem, options, start, extended, progress)
