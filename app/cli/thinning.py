"""The command for arrays: thin."""

import argparse
import dataclasses
import json
import re
import sys
from contextlib import nullcontext
from typing import TYPE_CHECKING

import numpy as np

import phasebeam as pb
from phasebeam.cli import arguments
from phasebeam.cli.exits import exit_code
from phasebeam.cli.making import write_problem
from phasebeam.cli.progress import LiveBounds
from phasebeam.cli.summary import headline
from phasebeam.files.results import RESULT_SUFFIXES, phases_in_degrees

if TYPE_CHECKING:
    from phasebeam.thinning import Design

MASK_FLAGS = ("main_lobe", "null_sector", "null_db", "at_most", "plot", "json", "config", *arguments.SOLVE_FLAGS)


def add_commands(commands: argparse._SubParsersAction) -> None:
    parser = commands.add_parser("thin", help="thin an array under a sidelobe mask, or state a problem from nulls")
    parser.set_defaults(run=thin)
    parser.add_argument("elements", help="24 for a line, or 8x8 for rows x columns")
    parser.add_argument("--spacing", type=float, default=0.5, help="in wavelengths")
    for name in ("beam", "null"):
        text = "degrees from broadside: AZIMUTH or AZIMUTH:ELEVATION; repeatable"
        parser.add_argument(f"--{name}", action="extend", type=_directions, default=[], help=text)
    parser.add_argument("--level", type=float, help="the beams' field; one element gives 1")
    parser.add_argument("--phase-bits", type=int)
    parser.add_argument("--on-off", action="store_true", help="only switch elements; their phases steer to the beam")
    parser.add_argument("--max-error", type=float, help="without a mask: the limit on the error in beams and nulls")
    text = "the problem, or with a mask the result and its problem: .npz, .json or .mat; the settings alone as .csv"
    parser.add_argument("--out", help=text)
    mask = parser.add_argument_group("designing under a mask")
    mask.add_argument("--sidelobe-db", type=float, help="the highest sidelobe, relative to the beam, such as -20")
    mask.add_argument("--main-lobe", type=float, help="the full width in degrees that is left free around each beam")
    text = "FROM..TO, two directions such as 30..40 or 30:-5..40:5; repeatable"
    mask.add_argument("--null-sector", action="append", type=_sector, help=text)
    mask.add_argument("--null-db", type=float, help="the highest level in nulls and null sectors, such as -40")
    mask.add_argument("--at-most", type=int, help="the lowest pattern with so many elements, not the fewest elements")
    mask.add_argument("--plot", help="save the design as .png, .svg or .pdf")
    mask.add_argument("--json", action="store_true", default=None, help="print the result and its pattern as JSON")
    arguments.add_solve_flags(parser)


def _directions(text: str) -> list[tuple[float, float]]:
    try:
        pairs = [direction.partition(":") for direction in text.split(",")]
        return [(float(azimuth), float(elevation or 0)) for azimuth, _, elevation in pairs]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is no direction; write 20 or 20:-10") from None


def _sector(text: str) -> list[tuple[float, float]]:
    if text.count("..") != 1 or "," in text:
        raise argparse.ArgumentTypeError(f"{text!r} is no sector; write 30..40 or 30:-5..40:5")
    return _directions(text.replace("..", ","))


def thin(args: argparse.Namespace) -> int:
    size = re.fullmatch(r"(?:(\d{1,9})[xX])?(\d{1,9})", args.elements)
    if not size:
        raise pb.InputError(f"elements must be a count such as 24 or a grid such as 8x8, not {args.elements!r}.")
    positions = pb.planar_array(int(size[1] or 1), int(size[2]), args.spacing)
    return _state(args, positions) if args.sidelobe_db is None else _design(args, positions)


def _state(args: argparse.Namespace, positions: np.ndarray) -> int:
    for name in MASK_FLAGS:
        if getattr(args, name) is not None:
            raise pb.InputError(f"--{name.replace('_', '-')} belongs to a design under a mask. Give --sidelobe-db.")
    if None in (args.level, args.max_error, args.out):
        raise pb.InputError("Give --sidelobe-db and --main-lobe for a mask, or else --level, --max-error and --out.")
    extras = {"level": args.level, "max_error": args.max_error, "phase_bits": args.phase_bits, "on_off": args.on_off}
    return write_problem(pb.thinning_problem(positions, args.beam, args.null, **extras), args.out)


def _design(args: argparse.Namespace, positions: np.ndarray) -> int:
    from phasebeam.plots import PICTURE_SUFFIXES, save_figure

    if args.max_error is not None:
        raise pb.InputError("A mask takes the place of --max-error. Leave that out, and give nulls a --null-db.")
    if args.main_lobe is None:
        raise pb.InputError("A mask needs --main-lobe, the full width in degrees that is left free around the beam.")
    sectors = [*(args.null_sector or []), *((null, null) for null in args.null)]
    mask = pb.Mask(args.beam or [0], args.sidelobe_db, args.main_lobe, sectors, args.null_db)
    options, live = arguments.options_from(args), LiveBounds()
    arguments.check_output(args, args.out, RESULT_SUFFIXES)
    arguments.check_output(args, args.plot, PICTURE_SUFFIXES)
    hardware = {"antennas": args.at_most, "on_off": args.on_off, "phase_bits": args.phase_bits}
    with nullcontext() if options.verbose else live.shown():
        design = pb.thin(positions, mask, options, level=args.level, progress=live, **hardware)
    result, pattern = design.result, design.pattern and dataclasses.asdict(design.pattern)
    try:
        if result.x is None and (args.out or args.plot):
            print("phasebeam: Nothing was written, since there is no design.", file=sys.stderr)
        if result.x is not None and args.out:
            pb.save_result(result, args.out)
        if result.x is not None and args.plot:
            save_figure(pb.plot_design(design), args.plot)
    finally:
        record = pb.result_to_dict(result) | {"pattern": pattern}
        print(json.dumps(record) if args.json else _report(design), flush=True)
    return exit_code(result)


def _report(design: "Design") -> str:
    result, pattern, mask = design.result, design.pattern, design.mask
    level = result.problem.user_bounds[0].max()
    facts = {
        "ended": f"{result.stopped_by.replace('_', ' ')} after {result.seconds:.3g} s, "
        f"with {result.problem.users:,} directions sampled",
        "asked": f"a field of at least {level:g} in the beam, and sidelobes {-mask.sidelobe_db:g} dB below {level:g}",
    }
    if result.antennas is not None and 0 < result.lower_bound < np.inf and not mask.null_sectors:
        lowest = np.floor(100 * (mask.sidelobe_db + 20 * np.log10(result.lower_bound))) / 100
        facts["bound"] = f"no such design has sidelobes under {lowest:.2f} dB of {level:g}"
    if pattern is None or result.x is None:
        facts["advice"] = "widen --main-lobe, raise --sidelobe-db, change --level, or see what --at-most reaches"
    else:
        margin = f"{abs(pattern.margin_db):.2f} dB"
        facts |= {
            "mask": f"holds in every direction, by {margin}" if pattern.holds else f"is MISSED by {margin}",
            "beam": "a field of {:.4g} at {:z.2f}:{:z.2f} degrees".format(pattern.peak, *pattern.direction),
            "sidelobe": f"{pattern.sidelobe_db:.2f} dB at the highest, relative to that peak",
        }
        if pattern.inner_lobe_db is not None and pattern.inner_lobe_db > pattern.sidelobe_db:
            facts["warning"] = f"a lobe of {pattern.inner_lobe_db:.2f} dB lies inside --main-lobe; narrow that"
        if pattern.null_db is not None:
            facts["nulls"] = f"{pattern.null_db:.2f} dB at the highest"
        facts["beamwidth"] = " x ".join(f"{width:.3g}" for width in pattern.beamwidths) + " degrees at half power"
        facts["directivity"] = f"{pattern.directivity_dbi:.2f} dBi"
    lines = [headline(result), *(f"  {name:13}{text}" for name, text in facts.items())]
    lines += [f"  {'note':13}{note}" for note in result.notes]
    return "\n".join(lines + _settings(result))


def _settings(result: "pb.Result") -> list[str]:
    """Row by row: a digit for each switch, or else each element's phase."""
    x, positions = result.x, result.problem.positions
    if x is None or positions is None:
        return []
    if result.problem.fixed_phases is None:
        title, cells = "phases in degrees:", np.where(x != 0, np.char.mod("%6.1f", phases_in_degrees(x)), "   off")
    else:
        title, cells = "elements that are on:", np.where(x != 0, "1", "0")
    return ["", title, *("".join(row) for row in cells.reshape(len(np.unique(positions[:, 1])), -1))]
