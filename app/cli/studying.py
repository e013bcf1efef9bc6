"""The commands for experiments: study, report."""

import argparse
import sys
import textwrap

from phasebeam.cli.exits import FAILED, INTERRUPTED, OK


def add_commands(commands: argparse._SubParsersAction) -> None:
    parser = commands.add_parser("study", help="run instances x methods x seeds; resumes if repeated")
    parser.set_defaults(run=study)
    parser.add_argument("study", help="a TOML file, or a shipped study: demo, warm-starts, table1")
    parser.add_argument("--out", required=True, help="the folder for its runs")
    parser.add_argument("--workers", type=int, help="local processes; by default as many as the cores allow")
    parser.add_argument("--scheduler", help="the address of a running Dask scheduler, instead of local processes")

    parser = commands.add_parser("report", help="write a study's HTML page, its tables and its figures")
    parser.set_defaults(run=report)
    parser.add_argument("folder")


def study(args: argparse.Namespace) -> int:
    from phasebeam.experiments import run_study

    try:
        tally = run_study(args.study, args.out, workers=args.workers, scheduler=args.scheduler)
    except KeyboardInterrupt:
        print("phasebeam: Interrupted. Finished runs are saved, and the same command makes the rest.", file=sys.stderr)
        return INTERRUPTED
    print(f"{tally.ran} runs made, {tally.reused} reused, {len(tally.failures)} failed. The rows are in {args.out}.")
    for failure in sorted(set(tally.failures))[:5]:
        print(textwrap.indent(f"failed: {failure.rstrip()}", "  "))
    if tally.failures:
        print("The same command tries the failed runs again.")
    return FAILED if tally.failures else OK


def report(args: argparse.Namespace) -> int:
    from phasebeam.experiments import write_report

    for path in write_report(args.folder):
        print(f"Wrote {path}")
    return OK
