"""The settings CSV, which lists the state and phase of every antenna for loading into hardware."""

import csv
import io
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from phasebeam.design import Specification
from phasebeam.files.arrays import damage_reported
from phasebeam.files.atomic import PathLike, write_text
from phasebeam.files.subsets import implied_numbers, in_problem_order
from phasebeam.files.text import read_text
from phasebeam.model.errors import InputError
from phasebeam.model.problem import MAX_ANTENNAS, Problem

SETTINGS_HEADER = "antenna_from_0,on,phase_deg"
# The most that a phase moves, in radians, on its way into double-precision degrees and back.
PHASE_ROUNDING = 4e-15
# Where a spreadsheet would start a formula. In many countries it also begins a new cell at a semicolon.
FORMULA_START = re.compile(r"(?:^|(?<=;))(?=[\s\"]*[=+\-@])")


class Settings(NamedTuple):
    """The (antennas,) vector in a file. `renumbered` says that its rows count within a subset, not the array."""

    x: np.ndarray
    renumbered: bool


def phases_in_degrees(x: np.ndarray) -> np.ndarray:
    """(antennas,) phases in [0, 360), and 0 for an antenna that is off."""
    exact = np.degrees(np.angle(x))
    # A phase that differs from a round number only in its last bits is that number. All others keep every digit.
    rounded = exact.round(9)
    degrees = np.where(abs(exact - rounded) <= 2 * np.spacing(180.0), rounded, exact)
    return np.where(x != 0, degrees % 360, 0.0) + 0.0


def write_settings(path: PathLike, problem: Problem, x: np.ndarray) -> None:
    """One row for each antenna of the whole array, in its own order. Those outside a subset are off."""
    states = {}
    # An array beyond the limit on antennas is a list of candidates, of which only the chosen are written.
    if problem.array_size is not None and problem.array_size <= MAX_ANTENNAS:
        states = dict.fromkeys(range(problem.array_size), "0,0")
    for number, value, phase in zip(problem.antenna_labels.tolist(), x, phases_in_degrees(x), strict=True):
        states[number] = f"{int(value != 0)},{_every_digit(phase)}"
    rows = [f"{number},{states[number]}" for number in sorted(states)]
    write_text(path, "\n".join([SETTINGS_HEADER, *rows, ""]))


def write_design_settings(path: PathLike, asked: Specification, x: np.ndarray) -> None:
    """The same columns, and then whether the element has failed, its name, and its position as its layout gave it."""
    layout, text = asked.layout, io.StringIO()
    axes = [f"{axis}_{layout.unit}" for axis in "xyz"[: layout.coordinates.shape[1]]]
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow([*SETTINGS_HEADER.split(","), "failed", "name", *axes])
    for number, phase in enumerate(phases_in_degrees(x)):
        state = [int(x[number] != 0), _every_digit(phase), int(number in asked.failed)]
        name = _as_text(layout.names[number]) if layout.names else number
        writer.writerow([number, *state, name, *map(_every_digit, layout.coordinates[number])])
    write_text(path, text.getvalue())


def _every_digit(value: float) -> str:
    return np.format_float_positional(value + 0.0, trim="-")


def _as_text(name: str) -> str:
    """A name on one line, with an apostrophe wherever a spreadsheet would take it for a formula."""
    return FORMULA_START.sub("'", "".join(letter if letter.isprintable() else " " for letter in name))


def holds_settings(path: PathLike) -> bool:
    return Path(path).suffix.lower() == ".csv" and "phase_deg" in read_text(path)


def read_settings(path: PathLike, problem: Problem) -> Settings:
    lines = [line for line in read_text(path).split("\n") if line.strip(" ,;")]
    with damage_reported(path):
        rows = list(csv.reader(lines[1:], delimiter=";" if ";" in lines[0] else ","))
        if re.match(r'[^,;]*[,;][^,;]*[,;]"?phase_deg"?[,;]"?failed', lines[0]):
            # The later columns of a design's settings only describe its elements.
            rows = [row[:3] for row in rows]
        listed, on, phase = np.array(sorted([float(c.replace(",", ".")) for c in row] for row in rows)).T
        x = problem.modulus * on * np.exp(1j * np.radians(phase))
    counts_from_0 = np.array_equal(listed, np.arange(len(listed)))
    lists_the_subset = np.array_equal(listed, np.sort(problem.antenna_labels))
    if not (counts_from_0 or lists_the_subset) or not np.isin(on, (0, 1)).all():
        raise InputError(f"{path} must list each antenna once, from 0, with on as 0 or 1. Correct it.")
    numbers = implied_numbers(x, problem) if counts_from_0 else listed.astype(int)
    renumbered = numbers is None and problem.antenna_numbers is not None and len(x) == problem.antennas
    return Settings(in_problem_order(x, numbers, problem), renumbered)
