"""The commands that solve or check: solve, tradeoff, verify, solvers."""

import argparse
import itertools
import json
import math
import os
import sys
from collections.abc import Callable
from contextlib import nullcontext
from typing import Any

import numpy as np

import phasebeam as pb
from phasebeam.cli import arguments
from phasebeam.cli.design_summary import design_headline, pattern_text
from phasebeam.cli.exits import FAILED, INTERRUPTED, OK, exit_code
from phasebeam.cli.many import add_many_flags, asks_for_many, problems_from
from phasebeam.cli.progress import LiveBounds
from phasebeam.cli.summary import error_and_limit, headline, summary, table, user_table
from phasebeam.design import DesignResult, Specification
from phasebeam.files.atomic import write_text
from phasebeam.files.designs import pattern_faults
from phasebeam.files.results import RESULT_SUFFIXES, read_point, recheck, saved_specification
from phasebeam.files.settings import PHASE_ROUNDING, holds_settings, read_settings
from phasebeam.files.shared import holds_phase_table, read_phase_table
from phasebeam.files.subsets import OutsideSubsetError
from phasebeam.files.targets import evm_ratio
from phasebeam.kernels.budget import Budget
from phasebeam.model.check import violation_beyond_rounding
from phasebeam.model.instances import whole_number
from phasebeam.model.problem import positive_number
from phasebeam.model.shared import AnyProblem, SharedProblem, count_of

EXPLAIN_SECONDS = 3.0


def add_commands(commands: argparse._SubParsersAction) -> None:
    parser = commands.add_parser("solve", help="find the fewest antennas and their phases")
    parser.set_defaults(run=solve)
    arguments.add_problem_flags(parser)
    arguments.add_solve_flags(parser)
    parser.add_argument("--json", action="store_true", help="print the result as JSON")
    parser.add_argument("--out", action="append", default=[], help="save as .json, .npz, .mat or .csv; repeatable")

    parser = commands.add_parser("tradeoff", help="the fewest antennas across a range of error limits")
    parser.set_defaults(run=tradeoff)
    arguments.add_problem_flags(parser)
    arguments.add_solve_flags(parser)
    parser.add_argument("--limits", help="a list such as 0.1,0.2 or a range such as 2%%:50%% (the default)")
    parser.add_argument("--steps", type=int, default=12, help="limits in a range, evenly spaced in dB")
    parser.add_argument("--json", action="store_true", help="print the results as JSON")
    parser.add_argument("--out", help="save the table as .csv")
    parser.add_argument("--plot", help="save the curve as .png, .svg or .pdf")

    parser = commands.add_parser("verify", help="check a saved result again, with NumPy alone")
    parser.set_defaults(run=verify)
    parser.add_argument("result", help="a file from --out")
    arguments.add_problem_flags(parser, optional=True)
    add_many_flags(parser)

    commands.add_parser("solvers", help="show what is installed and licensed").set_defaults(run=solvers)


def solve(args: argparse.Namespace) -> int:
    return solve_with(args, pb.solve)


def solve_with(
    args: argparse.Namespace,
    method: Callable[..., pb.Result],
    live: LiveBounds | None = None,
    read: Callable[[argparse.Namespace], Any] = arguments.problem_from,
) -> int:
    """Read the problem, call method(problem, options, progress=live), and print and save its result."""
    options = arguments.options_from(args)
    for path in args.out:
        arguments.check_output(args, path, RESULT_SUFFIXES)
    problem, live = read(args), live or LiveBounds()
    with nullcontext() if options.verbose else live.shown():
        result = method(problem, options, progress=live)
    try:
        for path in args.out:
            # An earlier point that served as the start is worth more than a result without one.
            was_start = os.path.realpath(path) == os.path.realpath(str(options.warm_start))
            if result.x is None and (was_start or path.lower().endswith(".csv")):
                print(f"phasebeam: {path} was not written, since there are no settings.", file=sys.stderr)
            else:
                pb.save_result(result, path)
    finally:
        print(json.dumps(pb.result_to_dict(result)) if args.json else summary(result), flush=True)
    if result.x is None and result.antennas is None:
        _explain(result, 0 if args.json else (options.time_limit or math.inf) - result.seconds)
    return exit_code(result)


def _explain(result: pb.Result, seconds: float) -> None:
    from phasebeam.diagnosis import scale_advice

    if isinstance(result, pb.SharedResult):
        if seconds > 0 and result.status == pb.Status.INFEASIBLE:
            print(f"\n{_why_not_shared(result.problems, min(seconds, EXPLAIN_SECONDS))}")
    elif seconds > 0 and result.status == pb.Status.INFEASIBLE:
        print(f"\n{pb.explain(result.problem, min(seconds, EXPLAIN_SECONDS))}")
    elif advice := scale_advice(result.problem):
        print(advice, file=sys.stderr)


def _why_not_shared(problems: tuple[pb.Problem, ...], seconds: float) -> str:
    """Whether one problem is to blame, or only their sharing a selection."""
    budget, solved = Budget(seconds), 0
    for number, problem in enumerate(problems):
        if budget.spent:
            break
        alone = pb.solve(problem, solver="search", time_limit=max(budget.remaining, 1e-3))
        if alone.status == pb.Status.INFEASIBLE:
            return f"Problem {number}, counting from 0, has no solution even on its own. Loosen its limits."
        if alone.stopped_by == pb.Stop.INTERRUPTED:
            break
        solved += alone.x is not None
    if solved < len(problems):
        return f"{solved:,} of the problems were solved on their own, and there was no time for the others."
    return "Each problem has a solution on its own, but no one selection serves them all. Loosen the limits."


def tradeoff(args: argparse.Namespace) -> int:
    if (args.max_error, args.delta, args.evm) != (None, None, None):
        raise pb.InputError("tradeoff tries a range of error limits. Give them with --limits, as in 2%:50%.")
    # The sweep sets its own limits, so the file need not state one.
    problem = arguments.problem_from(args, max_error=1.0)
    options, size = arguments.options_from(args), math.hypot(*abs(problem.target))
    limits = _limits(args.limits or "2%:50%", whole_number("steps", args.steps, 2), size)
    arguments.check_output(args, args.out, (".csv",))
    if args.plot:
        from phasebeam.plots import PICTURE_SUFFIXES, save_figure

        arguments.check_output(args, args.plot, PICTURE_SUFFIXES)
    live, numbers = LiveBounds(), itertools.count(1)

    def tell(result: pb.Result) -> None:
        live.say(f"limit {next(numbers)} of {len(set(limits))}, {result.problem.max_error:.4g}: {headline(result)}")

    with nullcontext() if options.verbose else live.shown():
        results = pb.tradeoff(problem, limits, options, progress=live, on_result=tell)
    if not results:
        return INTERRUPTED
    header = ("max_error", "evm_percent", "antennas", "lower_bound", "status")
    rows = [
        (
            f"{r.problem.max_error:.6g}",
            f"{100 * (r.problem.max_error or 0) / size:.4g}" if size else "",
            "" if r.count is None else str(r.count),
            f"{r.lower_bound:g}",
            str(r.status),
        )
        for r in results
    ]
    records = [{"max_error": r.problem.max_error} | pb.result_to_dict(r) for r in results]
    print(json.dumps(records) if args.json else table(header, rows))
    if args.out:
        write_text(args.out, "".join(",".join(row) + "\n" for row in (header, *rows)))
    if args.plot:
        save_figure(pb.plot_tradeoff(results), args.plot)
    if infeasible := [r for r in results if r.status == pb.Status.INFEASIBLE]:
        _explain(infeasible[-1], 0 if args.json else options.time_limit or math.inf)
    return exit_code(results[-1])


def _limits(text: str, steps: int, target_size: float) -> list[float]:
    def limit(cell: str) -> float:
        try:
            value = float(cell)
        except ValueError:
            value = evm_ratio(cell) * target_size
            if not target_size:
                raise pb.InputError("The target is zero, so give --limits as plain numbers, such as 0.1:2.") from None
        return positive_number("each limit", value)

    if text.count(":") == 1:
        first, last = map(limit, text.split(":"))
        return np.geomspace(first, last, min(steps, 10_000)).tolist()
    return [limit(cell) for cell in text.split(",")]


def verify(args: argparse.Namespace) -> int:
    if asks_for_many(args) and args.problem is None:
        raise pb.InputError("--symbols and --axis say how to read the channel's file. Give it after the result.")
    problem: Any = SharedProblem(problems_from(args)) if asks_for_many(args) else arguments.stated_problem(args)
    try:
        if holds_phase_table(args.result):
            return _verify_phase_table(args.result, problem)
        if args.result.lower().endswith(".csv"):
            return _verify_settings(args.result, problem, args.problem)
        return _verify_result(args.result, problem)
    except OutsideSubsetError as fault:
        print(f"INVALID: {fault}")
        return FAILED


def _verify_phase_table(path: str, shared: AnyProblem | None) -> int:
    if not isinstance(shared, SharedProblem):
        raise pb.InputError(f"{path} holds phases only. Give the channel's file after it, with --symbols or --axis.")
    return _verify_point(shared, read_phase_table(path, shared))


def _verify_settings(path: str, problem: AnyProblem | None, problem_path: str) -> int:
    if isinstance(problem, SharedProblem):
        raise pb.InputError(f"{path} holds the settings of one problem. Leave out --symbols and --axis.")
    if problem is None:
        raise pb.InputError(f"{path} holds settings only. Give the problem's file after it.")
    if holds_settings(path):
        x, renumbered = read_settings(path, problem)
    else:
        x, renumbered = np.asarray(read_point(path, problem)), False
    if renumbered:
        print(
            f"phasebeam: {path} counts the antennas within the subset, not as the whole array does. "
            "Solve again before you load it into hardware.",
            file=sys.stderr,
        )
    asked = saved_specification(problem_path) if problem.antenna_numbers is None else None
    if asked is None or not x.any() or violation_beyond_rounding(problem, x, 1.0, PHASE_ROUNDING):
        return _verify_point(problem, x)
    return _verify_pattern(asked, x)


def _verify_pattern(asked: Specification, x: np.ndarray) -> int:
    """Settings that keep a design's samples must also keep its mask between them."""
    pattern = asked.measure(x)
    if faults := pattern_faults(asked, x, pattern):
        return _invalid(faults)
    print(_valid_pattern(asked, x, pattern))
    return OK


def _invalid(faults: list[str]) -> int:
    print("\n".join(f"INVALID: {fault}" for fault in faults))
    return FAILED


def _verify_point(problem: AnyProblem, x: np.ndarray) -> int:
    fault = violation_beyond_rounding(problem, x, 1.0, PHASE_ROUNDING)
    print(f"INVALID: {fault}" if fault else _valid(problem, x))
    return FAILED if fault else OK


def _verify_result(path: str, problem: AnyProblem | None) -> int:
    result, faults = recheck(path, problem)
    if faults:
        return _invalid(faults)
    if result.x is None:
        print("The file is consistent, but holds no point to check.")
    elif isinstance(result, DesignResult):
        print(_valid_pattern(result.asked, result.x, result.pattern))
    else:
        print(_valid(result.problem, result.x))
    claim = design_headline(result) if isinstance(result, DesignResult) else headline(result)
    print(f"It says {claim}. Checking a bound takes a new solve.")
    return OK


def _valid_pattern(asked: Specification, x: np.ndarray, pattern: "pb.Pattern | None") -> str:
    return f"valid: {np.count_nonzero(x)} antennas, measured in every direction\n{pattern_text(asked, pattern)}"


def _valid(problem: AnyProblem, x: np.ndarray) -> str:
    if isinstance(problem, SharedProblem):
        return f"valid: {count_of(x)} antennas for {len(problem):,} problems, error {error_and_limit(problem, x)}"
    each = f"\n{user_table(problem, x)}" if problem.has_limits else ""
    return f"valid: {np.count_nonzero(x)} antennas, error {error_and_limit(problem, x)}{each}"


def solvers(args: argparse.Namespace) -> int:
    def word(flag: bool) -> str:
        return "yes" if flag else "no"

    rows = [
        (
            s.name,
            word(s.installed),
            word(s.licensed),
            word(s.proves),
            ", ".join(s.handlings) or "-",
            s.licence,
        )
        for s in pb.list_solvers()
    ]
    print(table(("solver", "installed", "licensed", "proves", "handlings", "licence and size limits"), rows))
    print("\npyomo:NAME reaches any other solver that Pyomo knows, with the handlings plain and support.")
    return OK
