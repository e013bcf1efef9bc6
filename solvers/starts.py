"""The first stage of a solve: turning `warm_start` into a point for the solver."""

import math
from contextlib import suppress
from typing import Any

import numpy as np

from phasebeam.model.check import nearest_setting, violation
from phasebeam.model.errors import InputError
from phasebeam.model.problem import Problem, finite_array
from phasebeam.solvers import effort
from phasebeam.solvers.backend import Backend
from phasebeam.solvers.heuristic import run_local_search, run_swap
from phasebeam.solvers.options import start_label
from phasebeam.solvers.plugins import Plugin, label
from phasebeam.solvers.result import Fate, Result, Start
from phasebeam.solvers.run import Run
from phasebeam.solvers.warm_up import load_exact

# A start written with a few digits is still meant to be on the circle.
MODULUS_SLACK = 1e-3
# A brief start is just a first point, which may take all the time there is.
BRIEF_START_ITERATIONS = 0


def prepare_start(run: Run, given: Any, brief: bool) -> None:
    """Set run.start from a name, a function, a vector, a boolean selection or a result, and offer it to the run."""
    source = start_label(run.options.warm_start) or "none"
    if source == "none":
        return
    began, fate, evidence = run.budget.elapsed, Fate.NOT_FOUND, "there was no point to start from"
    stage, run.stage = run.stage, source if isinstance(given, str | Plugin) else "start"
    if isinstance(given, Plugin):
        given = call_heuristic(run, given, effort.START_SHARE)
    if not isinstance(given, str):
        values = getattr(given, "x", given)
        if values is not None:
            run.start, evidence = _from_vector(run, values)
            fate = Fate.REJECTED
    elif given == "swap":
        run.start = run_swap(run, run.budget.part(effort.START_SHARE))
    elif brief:
        run.start = run_local_search(run, run.budget, BRIEF_START_ITERATIONS)
    else:
        run.start = run_local_search(run, run.budget.part(effort.START_SHARE))
    count = None
    if run.start is not None:
        count, fate, evidence = int(np.count_nonzero(run.start)), Fate.UNUSED, "no solver reported on it"
    run.start_report = Start(source, fate, count, run.budget.elapsed - began, evidence)
    run.stage = stage


def custom_heuristic(function: Any) -> Backend:
    """A custom heuristic as a solver of its own."""

    def solve(run: Run) -> None:
        values = call_heuristic(run, Plugin("solver", function), 1.0)
        x, fault = (None, "") if values is None else _from_vector(run, values)
        if x is not None and x.dtype == bool:
            x = run.oracle.check(np.flatnonzero(x), run.budget, effort.START_NODES).x
            fault = "no phases were found for its selection"
        if x is not None:
            run.offer(x)
        elif fault:
            run.notes.append(f"The point of {run.stage} was rejected: {fault}.")

    return Backend(label(function), solve, prepare=load_exact, wants_polish=False, honours_limits=True)


def call_heuristic(run: Run, heuristic: Plugin, share: float) -> np.ndarray | None:
    """The (antennas,) vector or selection that a custom function finds, if any."""
    offered: dict[str, float] = {"seed": run.options.seed}
    if run.budget.remaining < math.inf or not heuristic.has_default("time_limit"):
        # A limit of 0 would be refused if the function passed it on to a solve.
        offered["time_limit"] = max(share * run.budget.remaining, 1e-9)
    returned, antennas = heuristic(run.problem, **offered), run.problem.antennas
    values = returned.x if isinstance(returned, Result) else returned
    if values is None:
        return None
    with suppress(InputError):
        if (vector := finite_array("", values)).size == antennas and vector.squeeze().ndim <= 1:
            return np.asarray(values)
    expected = f"{antennas} finite complex numbers, {antennas} booleans, a Result or None"
    raise heuristic.wrong_return(returned, expected)


def as_vector(problem: Problem, values: Any) -> np.ndarray:
    """A given start as an (antennas,) vector in units of the modulus."""
    given = finite_array("warm_start", values)
    if given.size != problem.antennas or given.squeeze().ndim > 1:
        raise InputError(f"warm_start has shape {given.shape}; give one entry for each of {problem.antennas} antennas.")
    return given.ravel() / problem.modulus


def _from_vector(run: Run, values: Any) -> tuple[np.ndarray | None, str]:
    """The start in unit phases, or None and the reason."""
    problem = run.problem
    run.use("repair_start")
    x = as_vector(problem, values)
    on = x != 0
    if np.asarray(values).dtype == bool:
        return on, ""
    tidy = np.where(on, nearest_setting(problem, x), 0)
    if abs(tidy - x).max() <= MODULUS_SLACK:
        x = tidy
    fault = violation(problem, x * problem.modulus)
    if fault is None:
        run.offer(x)
        return x, ""
    if not run.options.repair_start:
        return None, f"{fault}; repair_start can mend it"
    repaired = _repaired(run, tidy)
    if repaired is not None:
        run.offer(repaired)
        run.notes.append(f"The start was repaired: {fault}.")
    return repaired, f"{fault}, and it could not be repaired"


def _repaired(run: Run, x: np.ndarray) -> np.ndarray | None:
    """A solution near x: by turning its phases, or else by swapping and adding antennas."""
    budget = run.budget.part(effort.START_SHARE)
    x = run.oracle.refine(x, budget, with_margin=True)
    if run.is_solution(x):
        return x
    moved = run.local_search.repair(x, budget) if run.oracle.is_screened else None
    if moved is None:
        return None
    # The tabu search knows only a norm limit, so the phases may need turning again.
    moved = run.oracle.refine(moved, budget)
    return moved if run.is_solution(moved) else None
