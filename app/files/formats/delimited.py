"""CSV and plain text, split into cells."""

import csv
import re

from phasebeam.files.numbers import SPREADSHEET_ERROR, is_number
from phasebeam.files.stored import Stored
from phasebeam.files.tables.grid import SAMPLE_LINES, Row, check_table_size
from phasebeam.files.tables.table import table_array
from phasebeam.model.errors import InputError
from phasebeam.model.problem import MAX_ENTRIES

SPACES, SPACED_PARTS = " ", "spaces, also between a number's parts"
SAMPLE_CELLS = 50
# A row that starts with a spreadsheet's error, or with the hashes of a number too wide to show, is still data.
FAILED_CELL = rf"(?:{SPREADSHEET_ERROR})(?![^\s,;|])|(?:#{{3,}}[,;\t])+[-+(]?\d"
COMMENT = re.compile(rf"\s*(%|//|!|(?!{FAILED_CELL})#)")
SCALE_LINE = re.compile(r"\s*([\d.]+e[+-]\d+\s*\*|Common scale factor.*)\s*")
COLUMNS_LINE = re.compile(r"\s*Columns? \d+( (through|and) \d+)?:?\s*")
RULE = re.compile(r"[-=+|: ]{3,}|```\w*")


def delimited_array(text: str, name: str) -> Stored:
    """The table in `text`."""
    if text.count("\n") > 2 * MAX_ENTRIES:
        check_table_size(text.count("\n"), [""], name)
    lines = [(n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip(' \t,;"[]\u00a0')]
    if scale := next((n for n, line in lines[:SAMPLE_LINES] if SCALE_LINE.fullmatch(line)), None):
        raise InputError(f"{name}: row {scale} is a common scale factor. Save the matrix with writematrix instead.")
    body = [(n, line.partition(" # ")[0]) for n, line in lines if not (COMMENT.match(line) or RULE.fullmatch(line))]
    body = _unwrapped(body, name)
    if not body:
        raise InputError(f"{name} holds no numbers. Check that it is the right file.")
    try:
        delimiter = find_delimiter([line for _, line in body[-SAMPLE_LINES:]])
        check_table_size(len(body), split(body[-1][1], delimiter), name)
        rows = [Row(n, split(line, delimiter) or [""]) for n, line in body]
        comments = [Row(n, comment_cells(line, delimiter)) for n, line in lines if COMMENT.match(line)]
    except csv.Error as error:
        raise InputError(f"{name} is not a table of numbers ({error}). Check that it is the right file.") from None
    return table_array(name, rows, comments)


def comment_cells(line: str, delimiter: str) -> list[str]:
    """A comment as the header that it may be, whose separator need not be that of the numbers."""
    text = re.sub(r"(?i)^(columns?|cols|fields|format)\s*[:=]\s*", "", line.lstrip("#%/! \t"))
    return split(text, next((mark for mark in (delimiter, *",;\t") if mark in text and mark != SPACES), SPACES))


def _unwrapped(lines: list[tuple[int, str]], name: str) -> list[tuple[int, str]]:
    """MATLAB shows a wide matrix in blocks, each under a line such as "Columns 1 through 4"."""
    starts = [place for place, (_, line) in enumerate(lines) if COLUMNS_LINE.fullmatch(line)]
    if not starts:
        return lines
    blocks = [lines[start + 1 : end] for start, end in zip(starts, [*starts[1:], len(lines)], strict=True)]
    if len(set(map(len, blocks))) > 1:
        raise InputError(f"{name}: its blocks of columns differ in length. Save the matrix with writematrix instead.")
    return [(pieces[0][0], "  ".join(line for _, line in pieces)) for pieces in zip(*blocks, strict=True)]


def split(line: str, delimiter: str) -> list[str]:
    line = line.strip(" ")
    if line.startswith("[") or (line.rstrip(";, ").endswith("]") and line.count("]") > line.count("[")):
        line = line.strip("[] ;,")
    if delimiter != ";":
        line = line.removesuffix(";")
    if delimiter in (SPACES, SPACED_PARTS):
        joined = " ".join(line.split())
        joined = re.sub(r"(?<=[\d.ij]) ([+-]) ", r"\1", joined).replace("( ", "(").replace(" )", ")")
        # A unit belongs to the name before it.
        joined = re.sub(r"(?<=[\w)]) (?=[(\[][A-Za-z°]{1,7}\.?[)\]])(?!.(?i:nan|inf|[ij]).)", "", joined)
        if delimiter == SPACED_PARTS:
            joined = re.sub(r"(?<=[\d.]) (?=[+-]\S*[ij](?: |$))", "", joined)
        return next(csv.reader([joined], delimiter=" "))
    if delimiter == "," and "(" in line and '"' not in line:
        return [cell.strip() for cell in re.findall(r"(?:^|,)(\s*\([^()]*\)\s*(?=,|$)|[^,]*)", line)]
    return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]


def find_delimiter(lines: list[str]) -> str:
    """The separator under which most cells are numbers. Ties go to the one that cannot be a decimal mark."""
    lines = [line for line in lines if re.search(r"\d", line)] or lines
    # A title with a number in it would vote for spaces.
    lines = [line for line in lines if not re.search("[A-Za-z]{2} +[A-Za-z]{2}", line[:200])] or lines

    def score(delimiter: str) -> float:
        rows = [split(line, delimiter)[:SAMPLE_CELLS] for line in lines]
        rows = [[cell for cell in row if cell.strip()] or [""] for row in rows]
        return sum(sum(map(is_number, row)) / len(row) for row in rows)

    def separates(delimiter: str) -> bool:
        return 2 * sum(delimiter in line.strip(" \t;") for line in lines) > len(lines)

    best = max([*filter(separates, ";\t,|"), SPACES], key=score)
    if best == SPACES and separates("\t") and score("\t") > score(SPACES) - 1 and len(lines) > 2:
        # One line's vote, as a header's "user 1", must not turn tabs into spaces, which hide an empty cell.
        return "\t"
    if best == SPACES:
        # "1 +2j" is one number only if every line reads that way throughout.
        rows = [split(line, SPACES) for line in lines if is_number((split(line, SPACES) or [""])[0])]
        pairs = [split(" ".join(row), SPACED_PARTS) for row in rows]
        if rows and all(cell[-1:] in "ij" and is_number(cell) for row in pairs for cell in row):
            return SPACED_PARTS
    return best
