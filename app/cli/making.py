"""The commands that make or look at files: generate, inspect, export, plot."""

import argparse

import phasebeam as pb
from phasebeam.cli import arguments
from phasebeam.cli.exits import OK
from phasebeam.cli.summary import table

PROBLEM_HELP = "the problem's file: .npz, .json or .mat"


def add_commands(commands: argparse._SubParsersAction) -> None:
    parser = commands.add_parser("generate", help="draw one of the paper's Rayleigh and QPSK problems")
    parser.set_defaults(run=generate)
    parser.add_argument("--antennas", type=int, default=16)
    parser.add_argument("--users", type=int, default=3)
    parser.add_argument("--error", type=float, default=0.1, help="max_error as a share of the symbols' magnitude 1.414")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--gain", type=float, default=1.0, help="scale of the channel")
    parser.add_argument("--multicast", action="store_true", help="one symbol for all users")
    parser.add_argument("--phase-bits", type=int)
    parser.add_argument("--out", required=True, help=PROBLEM_HELP)

    parser = commands.add_parser("inspect", help="list a file's arrays, shapes and magnitudes")
    parser.set_defaults(run=inspect)
    parser.add_argument("file")

    parser = commands.add_parser("export", help="write a formulation as LP, MPS or NL")
    parser.set_defaults(run=export)
    arguments.add_problem_flags(parser)
    parser.add_argument("--formulation", default="real", help="l0, binary or real")
    parser.add_argument("--linear-inequalities", action=argparse.BooleanOptionalAction, default=True)
    parser.add_argument("--out", required=True, help=".lp, .mps or .nl")

    parser = commands.add_parser("plot", help="draw a result's elements, symbols and beam pattern")
    parser.set_defaults(run=plot)
    parser.add_argument("result", help="a file from solve --out")
    arguments.add_problem_flags(parser, optional=True)
    parser.add_argument("--out", required=True, help=".png, .svg or .pdf")


def write_problem(problem: pb.Problem, path: str) -> int:
    pb.save_problem(problem, path)
    print(f"Wrote {path}: {problem}")
    return OK


def generate(args: argparse.Namespace) -> int:
    extras = {"gain": args.gain, "multicast": args.multicast, "phase_bits": args.phase_bits}
    return write_problem(pb.generate(args.antennas, args.users, args.error, args.seed, **extras), args.out)


def inspect(args: argparse.Namespace) -> int:
    rows = [
        (
            info.name,
            " x ".join(map(str, info.shape)) or "scalar",
            info.kind,
            *("" if size is None else f"{size:.3g}" for size in (info.smallest, info.typical, info.largest)),
            info.remark,
        )
        for info in pb.inspect_file(args.file)
    ]
    print(table(("variable", "shape", "kind", "min |.|", "rms", "max |.|", ""), rows))
    return OK


def export(args: argparse.Namespace) -> int:
    pb.export_model(pb.build_model(arguments.problem_from(args), args.formulation, args.linear_inequalities), args.out)
    print(f"Wrote {args.out}")
    return OK


def plot(args: argparse.Namespace) -> int:
    from phasebeam.plots import save_figure

    save_figure(pb.plot_result(pb.load_result(args.result, arguments.stated_problem(args))), args.out)
    print(f"Wrote {args.out}")
    return OK
