"""Rows and columns that hold numbers, but perhaps not those of the channel."""

import itertools
import math
import re
import string
from collections import Counter
from collections.abc import Sequence

import numpy as np

from phasebeam.files.numbers import is_number
from phasebeam.files.stored import SETTING_NAMES
from phasebeam.files.tables.grid import Grid
from phasebeam.files.tables.names import find_pairs, is_coordinate, names_a_part, pattern, speaks_of_pairs, words

SUMMARY = re.compile(r"(?i)(grand )?(total|sum|mean|average|avg|std|min|max|rms|s|target|noise)\W*")


def counts_up(values: np.ndarray) -> bool:
    return len(values) > 1 and values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def coordinate_like(values: np.ndarray) -> np.ndarray:
    """For each column, whether it looks like an index, an angle or a frequency beside columns of measured values."""
    length = len(values)
    if length < 2 or values.shape[1] < 2:
        return np.zeros(values.shape[1], bool)
    real, x = ~values.imag.any(axis=0) & np.isfinite(values).all(axis=0), np.nan_to_num(values.real, posinf=0, neginf=0)
    steps = np.diff(x, axis=0)
    even = real & (np.ptp(steps, axis=0) < 0.02 * abs(steps.mean(axis=0)))
    fractions = (x % 1 > 0).sum(axis=0) + (values.imag % 1 > 0).sum(axis=0)
    monotone = real & ((steps > 0).all(axis=0) | (steps < 0).all(axis=0)) & (length >= 4)
    # A column of 0 and +-1 is an ordinary part of a steering or a code matrix.
    whole = real & (fractions == 0) & ((abs(x) > 1).any(axis=0) | (even & (x[0] == 0)))
    measured = (2 * fractions > length) & ~(even & (length > 2))
    complex_ = (2 * np.count_nonzero(np.nan_to_num(values.imag), axis=0) > length).any()
    huge = x.min(axis=0) / 1e3 > abs(x[:, ~monotone]).max(initial=0) if not monotone.all() else False
    return (
        (whole & (fractions[measured].sum() >= 6))
        | (even & (length >= 4) & (measured.any() or (length >= 5 and not even.all())))
        | (monotone & (complex_ | huge))
        | (real & complex_ & (length >= 3) & ~steps.any(axis=0) & (x[0] > 1))
    )


def leading(flags: Sequence[bool] | np.ndarray) -> int:
    """How many flags are set before the first that is not."""
    return len(list(itertools.takewhile(bool, flags)))


def coordinates_at_the_ends(values: np.ndarray) -> list[int]:
    """The first and last columns that look like coordinates, with any beside them that stay at one angle."""
    looks = coordinate_like(values)
    if not looks.any():
        return []
    fixed = (values == values[:1].real).all(axis=0) & (values[0] != 1) & (len(values) >= 4)
    places = list(range(len(looks)))
    runs = (order[: leading((looks | fixed)[order])] for order in (places, places[::-1]))
    return [place for run in runs if looks[run].any() for place in run]


def unpaired(values: np.ndarray, labels: Sequence[str]) -> list[int]:
    """The first and last columns that are left over if the others are pairs."""
    width, named = len(labels), [is_coordinate(label) for label in labels]
    looks = coordinate_like(values) | np.array(named, bool)
    before = leading(looks)
    # Magnitudes and phases are often whole or evenly spaced, so looks alone must not break up a pair.
    if before and (width - before) % 2 and not (named[0] or counts_up(values[:, 0])):
        before -= 1
    before = 0 if before == width else before
    after = (width - before) % 2
    if after and not before and not looks[-1]:
        return [0]
    return [*range(before), *range(width - after, width)]


def columns_by_name(labels: Sequence[str], values: np.ndarray, columns: Sequence[int], chosen: bool) -> dict[int, str]:
    """The real columns whose names say, or stand out enough to suggest, that they are something else.

    Columns that were `chosen` by hand are doubted only if they are half of a complex number.
    """
    patterns = Counter(pattern(labels[column]) for column in columns)
    usual = [shape for shape, count in patterns.items() if "#" in shape and count >= 2]
    lettered = string.ascii_lowercase.startswith("".join(labels[column].lower() for column in columns))
    doubts = {}
    for column in columns:
        label = labels[column]
        if values[:, column].imag.any() or not label or lettered:
            continue
        if is_coordinate(label) and len(columns) > 1 and not chosen:
            doubts[column] = "is named as a coordinate, as in a sweep or a far-field pattern"
        elif names_a_part(label):
            doubts[column] = "is named as one part of a complex number, but has no partner"
        elif is_setting(label):
            doubts[column] = "is named as a setting, which is not read from a table"
        elif len(usual) == 1 and patterns[pattern(label)] == 1 and not chosen:
            doubts[column] = "is named unlike the others"
    return doubts


def size_lines(grid: Grid) -> dict[int, str]:
    """The first rows, if they give the size of the rest."""
    doubts: dict[int, str] = {}
    width = grid.values.shape[1]
    # Among whole numbers, a short first row can match the size by chance.
    fewest = 2 if (grid.values[1:].real % 1 > 0).any() else 4
    for place, (line, cells) in enumerate(grid.rows[:3]):
        filled, rest = [cell for cell in cells if cell], len(grid.rows) - place - 1
        if not (0 < len(filled) <= 3 and all(re.fullmatch(r"[1-9]\d{0,8}", cell) for cell in filled) and rest):
            break
        sizes = [int(cell) for cell in filled]
        fits = math.prod(sizes) in (rest, rest * width, rest * width / 2) or (len(sizes) != 2 and rest in sizes)
        if not (len(cells) < width or (fits and rest >= fewest) or (doubts and len(sizes) == 1)):
            break
        doubts[place] = f"row {line} holds {' '.join(filled)}, which looks like the size of the matrix"
        if len(sizes) == 2 and min(sizes) > 1 and math.prod(sizes) == rest:
            doubts[place] += ". The rest lists its entries in an unknown order, and would be read as one user"
        elif sorted(sizes) == sorted([rest, width / 2]) and not grid.values.imag.any():
            doubts[place] += ", if its columns are pairs as in parts='re-im'"
    return doubts


def summary_rows(grid: Grid, labels: Sequence[str]) -> dict[int, str]:
    """Rows named as a setting, and a last row named Total, or the like, below rows that are numbered."""
    last = len(labels) - 1
    places = [place for place, label in enumerate(labels) if is_setting(label)]
    if SUMMARY.fullmatch(labels[last]) and (len(labels[last]) > 1 or len(labels[0]) > 1):
        places.append(last)
    return {at: f"row {grid.rows[at].line} is named {labels[at]!r}, unlike an antenna or a user" for at in places}


def block_starts(grid: Grid, labels: Sequence[str] | None) -> list[int]:
    """Where further matrices seem to begin, from the comments, the blank lines and the rows' own labels."""
    count = len(grid.rows)
    if labels and 1 < len(set(labels)) < count:
        first_places = np.unique(labels, return_index=True)[1]
        return [int(np.setdiff1d(np.arange(count), first_places)[0])]
    # A row that was commented out is no heading.
    headings = {at: text for at, text in grid.headings.items() if not (text and is_number(text.split()[0]))}
    starts = sorted(headings.keys() - {0})
    if not starts or (len(starts) == count - 1 and not any(map(speaks_of_pairs, headings.values()))):
        return []
    top = headings.get(0, "")

    def names_a_matrix(text: str) -> bool:
        like_the_first = top and text and (len(words(text)) <= 2 or pattern(text) == pattern(top))
        return bool(like_the_first or speaks_of_pairs(text) or SUMMARY.fullmatch(text))

    equal = len(set(np.diff([0, *starts, count]))) == 1
    return starts if equal else [start for start in starts if names_a_matrix(headings[start])]


def is_setting(label: str) -> bool:
    """Whether a row or column of this name holds a limit or the like. A user may well be called delta."""
    return label in SETTING_NAMES and label != "delta"


def settings_named(grid: Grid) -> tuple[str, ...]:
    """The settings that a table names above its numbers or in a row's label, as in "phase_bits,2"."""
    texts = []
    for cells in [*(row.cells for row in grid.titles), *grid.header]:
        # Beside a phase, "modulus" is the channel's own magnitude.
        paired = {column for pair in find_pairs(cells) for column in pair[:2]}
        texts += [cell for column, cell in enumerate(cells) if column not in paired]
    texts += [grid.rows[row].cells[column] for row, column in np.argwhere(grid.wordy)]
    named = {re.split("[=:]", text)[0].strip() for text in texts}
    return tuple(name for name in SETTING_NAMES if name in named)
