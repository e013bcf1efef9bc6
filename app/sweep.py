"""The trade-off between the error limit and the number of antennas."""

import dataclasses
from collections.abc import Callable, Iterable
from typing import Any

from phasebeam.api import solve
from phasebeam.model.errors import InputError
from phasebeam.model.problem import Problem, positive_number
from phasebeam.solvers.options import Options
from phasebeam.solvers.result import Result, Stop


def tradeoff(
    problem: Problem,
    limits: Iterable[float],
    options: Options | None = None,
    *,
    on_result: Callable[[Result], None] | None = None,
    **changes: Any,
) -> list[Result]:
    """One result per value of max_error, from the tightest to the loosest.

    Takes the arguments of `solve`; a time limit applies to each value. Ctrl-C returns those done so far.
    `on_result` is called as each is done. The problem's user_min, user_max and fixed_phases hold throughout.
    """
    ordered = sorted({positive_number("each limit", limit) for limit in limits})
    if not ordered:
        raise InputError("tradeoff needs at least one error limit.")
    results: list[Result] = []
    for limit in ordered:
        # A solution within one limit is within every looser one.
        if results and results[-1].x is not None:
            changes["warm_start"] = results[-1]
        try:
            results.append(solve(problem.replace(max_error=limit), options, **changes))
        except KeyboardInterrupt:
            break
        if on_result:
            on_result(results[-1])
        if results[-1].stopped_by == Stop.INTERRUPTED:
            break
    # Likewise, a bound for one limit holds for every tighter one.
    for i in reversed(range(len(results) - 1)):
        looser = results[i + 1]
        if looser.lower_bound > results[i].lower_bound:
            results[i] = dataclasses.replace(results[i], lower_bound=looser.lower_bound, proved_by=looser.proved_by)
    return results
