"""A matrix from CSV or plain text, with whatever title, header and labels surround it."""

import csv
import re
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from phasebeam.files.numbers import is_number, parse_complex, resembles_number
from phasebeam.model.errors import InputError
from phasebeam.model.problem import MAX_ANTENNAS, MAX_ENTRIES, MAX_USERS

SPACES, SPACED_PARTS = " ", "spaces, also between a number's parts"
SAMPLE_LINES, SAMPLE_CELLS = 20, 50
COMMENT = re.compile(r"\s*(%|//|#(?!N/A|VALUE!|DIV/0|NUM!|REF!|NAME\?))")
LABEL_COLUMN = re.compile(
    r"|#|[ijnk]|id|no\.?|idx|index|row|unnamed: 0"
    r"|(ant|antenna|element|elem|user|ue|port|tx|rx)s?([ _]?(id|idx|no\.?|nr|num|number|index|#))?"
)
POLAR_NAME = re.compile(r"(?<![a-z])(deg(rees?)?|rad(ians?)?|phase|phi|ang(le)?|arg|db)(?![a-z])")
PART_NAME = re.compile(r"(?<![a-z])(?:real|imag(?:inary)?|re|im|[iq](?![a-z]))|(?:real|imag|re|im)(?![a-z])")
SCALE_LINE = re.compile(r"\s*[\d.]+e[+-]\d+\s*\*\s*")


class Row(NamedTuple):
    line: int
    cells: list[str]


def read_matrix(text: str, name: str) -> np.ndarray:
    """The (rows, columns) complex matrix in `text`. Rows and columns in errors count from 1."""
    if text.lstrip().startswith("["):
        # In a MATLAB literal, a semicolon ends a row.
        text = re.sub(r";(?![ \t]*(\n|$))", "\n", text)
    lines = [(n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip(' \t,;"[]\u00a0')]
    if scale := next((n for n, line in lines[:SAMPLE_LINES] if SCALE_LINE.fullmatch(line)), None):
        raise InputError(f"{name}: row {scale} is a common scale factor. Save the matrix with writematrix instead.")
    body = [(n, line.partition(" # ")[0]) for n, line in lines if not COMMENT.match(line)]
    if not body:
        raise InputError(f"{name} holds no numbers. Check that it is the right file.")
    try:
        delimiter = _delimiter([line for _, line in body[-SAMPLE_LINES:]])
        _check_size(len(body), len(_split(body[-1][1], delimiter)), name)
        rows = [Row(n, _split(line, delimiter)) for n, line in body]
        header, rows = _take_header(rows, name)
        comments = [line for n, line in lines if n < rows[0].line and COMMENT.match(line)]
        if comments and not header:
            # numpy.savetxt writes its header as a comment.
            header = _split(comments[-1].lstrip("#%/ "), delimiter)
    except csv.Error as error:
        raise InputError(f"{name} is not a table of numbers ({error}). Check that it is the right file.") from None
    columns = _data_columns(header, rows)
    matrix = np.array([_numbers(row, columns, name) for row in rows], complex)
    _check_decimal_marks(rows, columns.start, name)
    names = header[columns.start : columns.stop] if len(header) >= columns.stop else []
    return _join_parts(matrix, names, name)


def _check_size(rows: int, columns: int, name: str) -> None:
    # Twice the limits, and a little more, leaves room for paired columns and headers.
    short, long = sorted((rows, columns))
    if long > 2 * MAX_ANTENNAS + 99 or short > 2 * MAX_USERS + 99 or rows * columns > 2.1 * MAX_ENTRIES:
        raise InputError(
            f"{name} has {rows:,} rows and {columns:,} columns; the limits are {MAX_ANTENNAS:,} antennas, "
            f"{MAX_USERS:,} users and {MAX_ENTRIES:,} entries. Save a part of it."
        )


def _split(line: str, delimiter: str) -> list[str]:
    line = line.strip(" ")
    if "[" in line or "]" in line:
        line = line.strip("[] ;,")
    if delimiter != ";":
        line = line.removesuffix(";")
    if delimiter in (SPACES, SPACED_PARTS):
        joined = " ".join(line.split())
        joined = re.sub(r"(?<=[\d.ij]) ([+-]) ", r"\1", joined).replace("( ", "(").replace(" )", ")")
        if delimiter == SPACED_PARTS:
            joined = re.sub(r"(?<=[\d.]) (?=[+-]\S*[ij](?: |$))", "", joined)
        return next(csv.reader([joined], delimiter=" "))
    if delimiter == "," and "(" in line and '"' not in line:
        return re.findall(r"(?:^|,)(\s*\([^()]*\)\s*(?=,|$)|[^,]*)", line)
    return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]


def _delimiter(lines: list[str]) -> str:
    """The separator under which most cells are numbers. Ties go to the one that cannot be a decimal mark."""
    lines = [line for line in lines if re.search(r"\d", line)] or lines

    def score(delimiter: str) -> float:
        rows = [_split(line, delimiter)[:SAMPLE_CELLS] for line in lines]
        rows = [[cell for cell in row if cell.strip()] or [""] for row in rows]
        return sum(sum(map(is_number, row)) / len(row) for row in rows)

    def separates(delimiter: str) -> bool:
        return 2 * sum(delimiter in line.strip(" \t;") for line in lines) > len(lines)

    best = max([*filter(separates, ";\t,|"), SPACES], key=score)
    if best == SPACES:
        # "1 +2j" is one number only if every line reads that way throughout.
        rows = [_split(line, SPACES) for line in lines if is_number((_split(line, SPACES) or [""])[0])]
        pairs = [_split(" ".join(row), SPACED_PARTS) for row in rows]
        if rows and all(cell[-1:] in "ij" for row in pairs for cell in row):
            return SPACED_PARTS
    return best


def _take_header(rows: list[Row], name: str) -> tuple[list[str], list[Row]]:
    """The last row of labels, and the rows of numbers after it."""
    width = len(rows[-1].cells)
    header: list[str] = []
    for start, (_, cells) in enumerate(rows):
        filled = [cell for cell in cells if cell]
        # "I" and "I1" are numbers too, but not beside "Q".
        numbers = [cell for cell in filled if resembles_number(cell)]
        labels = len(numbers) < len(filled) and all(re.fullmatch(r"[ijIJ]\d*", cell) for cell in numbers)
        title = len(filled) != width and bool(re.search("[A-Za-z]{3}", cells[0])) and not resembles_number(cells[0])
        # A row that is short of cells and followed by others with a label is data, not a title.
        title = title and resembles_number(rows[-1].cells[0])
        if not (labels or title or _numbers_the_columns(cells, rows[start + 1 :][:SAMPLE_LINES])):
            return header, rows[start:]
        # A row of units may follow the names.
        if not _names_parts(header) or _names_parts(cells):
            header = cells
    raise InputError(f"{name} holds no numbers: row {rows[0].line}, column 1 is {rows[0].cells[0][:40]!r}.")


def _names_parts(cells: list[str]) -> bool:
    return sum(bool(PART_NAME.search(cell.lower())) for cell in cells) >= 2


def _check_decimal_marks(rows: list[Row], start: int, name: str) -> None:
    """Beside decimal points, the comma of "1,200" is no decimal mark."""
    commas = (
        (row, i) for row in rows for i, cell in enumerate(row.cells[start:], start) if "," in cell and "(" not in cell
    )
    if (first := next(commas, None)) and any("." in cell for row in rows for cell in row.cells[start:]):
        raise InputError(
            f"{name}: row {first[0].line}, column {first[1] + 1} has a comma, but other cells have decimal points. "
            "Use one decimal mark, and no thousands separator."
        )


def _numbers_the_columns(cells: list[str], following: list[Row]) -> bool:
    """Whether this is a header such as pandas writes: 0, 1, 2, ..., perhaps after the name of a column of labels."""
    named = not resembles_number(cells[0])
    firsts = [row.cells[0] for row in following]
    if not following or cells[named:] not in ([str(i) for i in range(a, a + len(cells) - named)] for a in (0, 1)):
        return False
    if named and LABEL_COLUMN.fullmatch(cells[0].lower()):
        return len(cells) > 1 and all(cell.isdigit() or not resembles_number(cell) for cell in firsts)
    # Otherwise only the look of the cells below can tell: pandas never writes them as bare integers.
    written = r"[.(,]|\de|^[\d.e-]+j$" if cells[named:][:1] == ["0"] else r"^\(.*j\)$"
    return len(cells) > named and all(re.search(written, cell) for row in following for cell in row.cells[named:])


def _data_columns(header: list[str], rows: list[Row]) -> range:
    """The columns without a leading one of labels, or empty trailing ones."""
    width = len(rows[0].cells)
    while width > 1 and not any(header[width - 1 :]) and not any(any(row.cells[width - 1 :]) for row in rows):
        width -= 1
    first = [row.cells[0] for row in rows]
    named = len(header) >= width and LABEL_COLUMN.fullmatch(header[0].lower())
    counts = named and all(cell.isdigit() for cell in first)
    words = (named or len(rows) > 1) and all(cell and not resembles_number(cell) for cell in first)
    return range(int(width > 1 and bool(counts or words)), width)


def _numbers(row: Row, columns: range, name: str) -> list[complex]:
    if any(row.cells[columns.stop :]):
        raise InputError(
            f"{name}: row {row.line}, column {columns.stop + 1} lies beyond the first row's last. Make the rows alike."
        )
    numbers = []
    for column in columns:
        try:
            numbers.append(parse_complex(row.cells[column] if column < len(row.cells) else ""))
        except ValueError as fault:
            raise InputError(f"{name}: row {row.line}, column {column + 1} {fault}. Correct that cell.") from None
    return numbers


def _join_parts(matrix: np.ndarray, header: list[str], name: str) -> np.ndarray:
    """Combine columns that the header names as real and imaginary parts of the same thing."""
    if not matrix.imag.any() and any(POLAR_NAME.search(label.lower()) for label in header[1:]):
        raise InputError(f"{name} holds magnitudes and phases. Save real and imaginary parts instead.")
    if sorted(label[-1:].lower() for label in header) == sorted("ri" * (len(header) // 2)):
        header = [label[:-1] + (" re" if label[-1] in "rR" else " im") for label in header]
    parts: dict[str, tuple[list[int], list[int]]] = defaultdict(lambda: ([], []))
    for column, label in enumerate(header):
        label = label.lower()
        # A whole word such as "_im" outranks the start of one such as "received".
        found = sorted(PART_NAME.finditer(label), key=lambda m: (len(m[0]) == 1, _inside_word(label, m)))
        if found:
            stem = label[: found[0].start()] + label[found[0].end() :]
            parts[stem][found[0][0].startswith(("im", "q"))].append(column)
    pairs = sorted(pair for real, imaginary in parts.values() for pair in zip(real, imaginary, strict=False))
    if not pairs:
        return matrix
    if 2 * len(pairs) != len(header) or matrix.imag.any():
        raise InputError(f"{name}: the header pairs only some columns as real and imaginary parts. Remove the others.")
    real, imaginary = np.array(pairs).T
    return matrix[:, real].real + 1j * matrix[:, imaginary].real


def _inside_word(label: str, match: re.Match) -> bool:
    return label[match.end() :][:1].isalpha() or label[: match.start()][-1:].isalpha()
