"""The strongest weakest user on a budget of antennas."""

from typing import Any

from phasebeam.api import merged_options, read_start, with_caveat
from phasebeam.model.errors import InputError
from phasebeam.model.instances import whole_number
from phasebeam.model.problem import Problem
from phasebeam.solvers import pipeline
from phasebeam.solvers.options import Options
from phasebeam.solvers.queries.best_level import highest_level
from phasebeam.solvers.result import Result
from phasebeam.solvers.run import Progress


def best_level(
    problem: Problem,
    options: Options | None = None,
    *,
    antennas: int | None = None,
    progress: Progress | None = None,
    **changes: Any,
) -> Result:
    """The largest t with |s_k - y_k| >= t user_min[k] for all users, within the upper limits.

    Takes the arguments of `solve`. At most `antennas` are on, and any number if that is left out.
    The result's `level` is that t, and no setting has one above its `upper_bound`.
    """
    if not isinstance(problem, Problem):
        raise InputError(f"best_level needs a Problem, not {type(problem).__name__}. Use Problem or load.")
    merged = merged_options(options, changes)
    cap = problem.antennas if antennas is None else whole_number("antennas", antennas, 0)
    run = highest_level(problem, cap, merged, read_start(merged, problem), progress)
    return with_caveat(run.result(pipeline.versions()))
