"""Results as text for a terminal."""

from collections.abc import Sequence
from itertools import islice

import numpy as np

from phasebeam.files.settings import phases_in_degrees
from phasebeam.model.check import ERROR_TOLERANCE
from phasebeam.model.problem import Problem
from phasebeam.model.shared import AnyProblem, SharedProblem, antennas_on, with_rows
from phasebeam.solvers.options import CUT_SWITCHES
from phasebeam.solvers.result import Fate, Result, Start, Status
from phasebeam.solvers.shared_result import SharedResult

MOST_USERS_SHOWN, MOST_PROBLEMS_SHOWN = 32, 16


def printable(text: str) -> str:
    """Control characters in a file's own names are shown, not sent to the terminal."""
    return text if text.isprintable() else repr(text)


def table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    """Left-aligned columns."""
    cells = [[printable(str(cell)) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def headline(result: Result) -> str:
    if result.antennas is not None:
        return _budget_headline(result)
    antennas, bound = result.problem.antennas, result.lower_bound
    needed = f"at least {bound:g} {'is' if bound == 1 else 'are'} needed" if bound > 0 else "no lower bound was proved"
    limits = "limits" if result.problem.has_limits else "error limit"
    return {
        Status.OPTIMAL: f"optimal: {result.count} of {antennas} antennas, and no fewer will do",
        Status.FEASIBLE: f"feasible: {result.count} of {antennas} antennas; {needed}",
        Status.INFEASIBLE: f"infeasible: no setting of the {antennas} antennas meets the {limits}",
        Status.UNKNOWN: f"unknown: no solution was found; {needed}",
    }[result.status]


def _budget_headline(result: Result) -> str:
    cap = f"at most {result.antennas} of {result.problem.antennas} antennas"
    if result.x is None:
        what = "no setting" if result.status == Status.INFEASIBLE else "no setting was found that"
        limits = "the upper limits" if result.maximises_level else "every user_min"
        return f"{result.status}: with {cap}, {what} keeps {limits}"
    if result.maximises_level:
        reached = f"a level of {result.level:.6g} times user_min, with {result.count} on ({cap})"
        return f"{result.status}: {reached}; none is above {result.upper_bound:.6g}"
    bound = f"none is below {result.lower_bound:.6g}" if result.lower_bound > 0 else "no lower bound was proved"
    return f"{result.status}: {result.factor:.6g} times the upper limits, with {result.count} on ({cap}); {bound}"


def error_and_limit(problem: AnyProblem, x: np.ndarray) -> str:
    if isinstance(problem, SharedProblem):
        worst = int(np.argmax([one.factor(row) for one, row in with_rows(problem, x)]))
        return f"{error_and_limit(problem[worst], x[worst])} in problem {worst}, where it is nearest to its limit"
    if problem.max_error and problem.error(x) > problem.max_error * (1 + ERROR_TOLERANCE):
        return f"{problem.error(x):.6g}, where max_error is {problem.max_error:.6g}"
    return f"{problem.error(x):.6g}" + (f" of at most {problem.max_error:.6g}" if problem.max_error else "")


def user_table(problem: Problem, x: np.ndarray) -> str:
    """What each user receives, beside its own limits. Of very many, those nearest to a limit."""
    received, errors, (low, high) = x @ problem.channel, abs(problem.residual(x)), problem.user_bounds
    limits = {name: values for name in ("user_min", "user_max") if (values := getattr(problem, name)) is not None}
    shown = np.arange(problem.users)
    if limits and problem.users > MOST_USERS_SHOWN:
        tightness = np.maximum(errors / high, np.divide(low, errors, out=1.0 * (low > 0), where=errors > 0))
        shown = np.sort(np.argsort(-tightness, kind="stable")[:MOST_USERS_SHOWN])
    rows = [
        (
            problem.user_labels[k],
            f"{problem.target[k]:+.4g}",
            f"{received[k]:+.4g}",
            f"{errors[k]:.4g}",
            *(f"{values[k]:.4g}" if 0 < values[k] < np.inf else "none" for values in limits.values()),
        )
        for k in shown
    ]
    hidden = f"\n{problem.users - len(shown):,} more users are further from their limits." * (
        len(shown) < problem.users
    )
    return table(("user", "wanted", "received", "error", *limits), rows) + hidden


def _phase_table(shared: SharedProblem, x: np.ndarray) -> str:
    """The selection, and the phases of the first problems."""
    on = np.flatnonzero(antennas_on(x))
    numbers = [str(number) for number in shared.antenna_labels[on]]
    rows = [
        (number, f"{problem.error(row):.4g}", *(f"{phase:7.3f}" for phase in phases_in_degrees(row[on])))
        for number, (problem, row) in enumerate(islice(with_rows(shared, x), MOST_PROBLEMS_SHOWN))
    ]
    lines = [
        f"Selected antennas (from 0), for {len(shared):,} problems: {', '.join(numbers) or 'none'}",
        "Their phases (degrees, 0 to 360):",
        table(("problem", "error", *numbers), rows),
    ]
    if len(shared) > len(rows):
        lines.append(f"--out saves these and those of {len(shared) - len(rows):,} more problems.")
    return "\n".join(lines)


def _model(result: Result) -> str:
    """The model that the solver held."""
    if "model_variables" not in result.counters:
        return result.options["formulation"] or ""
    variables, rows = (result.counters[f"model_{what}"] for what in ("variables", "quadratic_rows"))
    return f"{result.options['formulation'] or 'on b alone'}: {variables:,} variables, {rows:,} quadratic rows"


def _cuts(result: Result) -> str:
    """Each kind of cut that was added, and those of `combined` that were not."""
    counts = {name: f"{count:,}" for name, count in result.counters.items() if name.endswith("_cuts") and count}
    if result.options["handling"] == "combined":
        counts = {name: "0" if result.options[name] else "no" for name in CUT_SWITCHES} | counts
    return ", ".join(f"{count} {name.replace('_', ' ')}" for name, count in counts.items())


def _start(start: Start) -> str:
    count = "" if start.count is None else f", {start.count} antennas"
    return f"{start.source}{count}: {start.fate.replace('_', ' ')} ({start.evidence})"


def _branchings(result: Result) -> str:
    kinds = [name for name in ("orthant_branchings", "arc_branchings") if result.counters.get(name)]
    return ", ".join(f"{result.counters[name]:,} {name.replace('_', ' ')}" for name in kinds)


def summary(result: Result) -> str:
    problem = result.problem
    nodes = (
        f"{result.nodes:,} {'node' if result.nodes == 1 else 'nodes'}"
        if result.nodes_known
        else "an unknown number of nodes"
    )
    stages = [f"{what} by {who}" for what, who in (("found", result.found_by), ("bound", result.proved_by)) if who]
    # For a level, the error is the users' signal, and its norm matters only under a max_error.
    has_error = not result.maximises_level or problem.max_error is not None
    facts = {
        "ended": f"{result.stopped_by.replace('_', ' ')} after {result.seconds:.3g} s and {nodes}",
        "solver": ", ".join(filter(None, [result.options["solver"], result.options["handling"], *stages])),
        "model": _model(result),
        "start": "\n          ".join(_start(start) for start in result.starts if start.fate != Fate.NONE),
        "cuts": _cuts(result),
        "phases": _branchings(result),
        "actions": ", ".join(
            f"{name.replace('_', ' ')}: {count:,}"
            for name, count in result.counters.items()
            if count and not name.startswith("model_") and not name.endswith(("_cuts", "_branchings"))
        ),
        "error": result.x is not None and has_error and error_and_limit(problem, result.x),
    }
    lines = [headline(result), *(f"  {name:8}{text}" for name, text in facts.items() if text)]
    lines += [f"  note    {note}" for note in result.notes]
    if result.x is not None and isinstance(result, SharedResult):
        lines += ["", _phase_table(result.problem, result.x)]
    elif result.x is not None:
        degrees = phases_in_degrees(result.x)
        antennas = [(problem.antenna_labels[n], f"{degrees[n]:8.3f}") for n in np.flatnonzero(result.x)]
        lines += ["", table(("antenna (from 0)", "phase (degrees, 0 to 360)"), antennas)]
        lines += ["", user_table(problem, result.x)]
    return "\n".join(lines)
