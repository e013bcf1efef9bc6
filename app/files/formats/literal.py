"""Arrays pasted from MATLAB or Python, such as H = [1 2; 3 4] or np.array([[1, 2], [3, 4]]). Nothing is evaluated."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from phasebeam.files.formats.delimited import SPACED_PARTS, SPACES, comment_cells, find_delimiter, split
from phasebeam.files.numbers import is_number, parse_complex
from phasebeam.files.stored import MAX_NESTING, SETTING_NAMES, UNNAMED, Named, Stored, in_memory, refused
from phasebeam.files.tables.grid import SAMPLE_LINES, Grid, Row, check_table_size
from phasebeam.files.tables.table import table_array
from phasebeam.model.errors import InputError

_NAME = r"(?:(?P<name>[A-Za-z_][\w.]*)[ \t]*=\s*)?"
_CALL = r"(?P<call>(?:\w+\.)?(?:array|asarray|matrix|tensor)\(\s*)?"
OPENING = re.compile(rf"[ \t]*{_NAME}{_CALL}(?=\[[\[\s]{{0,200}}+(?:[-+.(#%\d]|[ij]\b|np\.|complex|(?i:nan|inf)))")
# A factor or a call before the bracket.
EXPRESSION = re.compile(r"[ \t]*[A-Za-z_][\w.]*[ \t]*=[^\[\n]*[*(][ \t]*\[")
SCALAR = re.compile(r"[ \t]*([A-Za-z_][\w.]*)[ \t]*=([^;\n]+)(;|$)", re.MULTILINE)
# An assignment to a setting, or to a part of it, anywhere in a statement.
_SETTING_NAME = "|".join(SETTING_NAMES)
SETTING = re.compile(rf"(?<![\w.])((?:\w+\.){{0,9}}(?:{_SETTING_NAME}))(?:[.({{][^=;\n]{{0,80}})? *[-+*/]?[=:](?!=)")
CLOSING = re.compile(r"(?:\s*,\s*dtype\s*=\s*[\w.'\"]+)?\s*,?\s*\)")
END = re.compile(r"[ \t]*(;|,?[ \t]*$)", re.MULTILINE)
COMMENT = re.compile(r"[#%].*")
NUMPY_LINE_WIDTH = 75


def holds_literal(text: str) -> bool:
    starts = (match.end() for match in re.finditer(r"(?m)^|;(?=[ \t]*[A-Za-z_][\w.]*[ \t]*=)", text[:20_000]))
    return "[" in text and any(OPENING.match(text, start) or EXPRESSION.match(text, start) for start in starts)


def literal_arrays(text: str, path: str) -> Named:
    """Each assignment under its name. Literals without a name are the rows of one matrix."""
    remarks = [Row(0, comment_cells(line, SPACES)) for line in COMMENT.findall(text[: text.index("[")])[-SAMPLE_LINES:]]
    code, place, line = COMMENT.sub("", text), 0, 1
    seen: set[str] = set()
    unnamed: list[tuple[Any, bool]] = []
    while place < len(code):
        start = place
        if opening := OPENING.match(code, place):
            nested, place = _brackets(code, opening.end(), line + code.count("\n", start, opening.end()), path)
            closing = CLOSING.match(code, place) if opening["call"] else None
            end = END.match(code, closing.end() if closing else place)
            if end is None or (opening["call"] and not closing):
                raise _not_evaluated(path, line + code.count("\n", start, place), code[place - 1 : place + 30])
            place, name = end.end(), opening["name"]
            if name:
                _assign(name, seen, path)
                yield name, _array(nested, bool(opening["call"]), remarks, path)
            else:
                unnamed.append((nested, bool(opening["call"])))
        elif (scalar := SCALAR.match(code, place)) and is_number(scalar[2]):
            place = scalar.end()
            _assign(scalar[1], seen, path)
            yield scalar[1], in_memory(np.array(parse_complex(scalar[2])))
        else:
            place = code.find("\n", place) + 1 or len(code)
            statement = code[start:place].strip()
            # A statement could change an array, and bare numbers could belong to one.
            if (
                "[" in statement
                or is_number(re.split(r"[\s,;]", statement)[0])
                or seen & {*re.findall(r"^\w+(?=.*=)", statement)}
            ):
                raise _not_evaluated(path, line, statement)
            for setting in SETTING.findall(statement):
                yield setting, refused((), f"{setting} is not read. {_not_evaluated(path, line, statement)}")
            if assigned := SCALAR.match(statement):
                yield assigned[1], refused((), str(_not_evaluated(path, line, statement)))
            elif statement and not (seen or unnamed):
                remarks.append(Row(0, comment_cells(statement, SPACES)))
        line += code.count("\n", start, place)
    if unnamed:
        nested, from_python = unnamed[0] if len(unnamed) == 1 else ([nested for nested, _ in unnamed], True)
        yield UNNAMED, _array(nested, from_python, remarks, path)


def _assign(name: str, seen: set[str], path: str) -> None:
    if name in seen:
        raise InputError(f"{path} assigns {name} twice. Keep one of them.")
    seen.add(name)


def _not_evaluated(path: str, line: int, code: str) -> InputError:
    shown = code.partition("\n")[0][:40]
    return InputError(f"{path}: row {line} has {shown!r}, and code is never evaluated. Paste the resulting numbers.")


def _brackets(code: str, start: int, line: int, path: str) -> tuple[Any, int]:
    """The nested lists from `start`, whose leaves are (line, text between brackets), and the place after them."""
    stack: list[list] = [[]]
    for mark in re.compile(r"[\[\]]").finditer(code, start):
        between, inner = code[start : mark.start()], stack[-1]
        if mark[0] == "]" and not inner:
            stack.pop()
            stack[-1].append((line, between))
        elif between.strip(",; \t\n") or len(stack) > MAX_NESTING:
            raise _abridged(path) if "..." in between else _not_evaluated(path, line, between.strip() or "[[[")
        elif mark[0] == "[":
            stack.append([])
        else:
            stack[-2].append(inner)
            stack.pop()
        start, line = mark.end(), line + between.count("\n")
        if len(stack) == 1:
            return stack[0][0], start
    raise InputError(f"{path}: a bracket is never closed. Paste the whole array.")


def _abridged(path: str) -> InputError:
    return InputError(f"{path} is abridged with '...', so entries are missing. Save the array with numpy.save.")


def _array(nested: Any, from_python: bool, remarks: list[Row], path: str) -> Stored:
    shape, leaves = [], [nested]
    while all(isinstance(leaf, list) for leaf in leaves) and len(set(map(len, leaves))) == 1:
        shape.append(len(leaves[0]))
        leaves = [member for leaf in leaves for member in leaf]
    if not all(isinstance(leaf, tuple) for leaf in leaves):
        raise InputError(f"{path}: its nested lists differ in length or depth. Make them alike.")
    from_python = from_python or bool(shape) or _is_printed_vector(leaves[0][1])
    if from_python:
        if any("..." in text for _, text in leaves):
            raise _abridged(path)
        if any(";" in text for _, text in leaves):
            raise InputError(f"{path} joins matrices, and code is never evaluated. Paste the resulting numbers.")
        texts = [(line, text.replace("\n", " ")) for line, text in leaves]
    else:
        texts = list(_matlab_rows(*leaves[0]))
    rows = _cells(texts, path)
    is_vector = min(len(rows), len(rows[0].cells)) == 1
    if len(shape) < 2 and not is_vector:
        return table_array(path, rows, remarks)
    grid = Grid(path, rows)
    if broken := grid.broken_rows(range(grid.values.shape[1])):
        raise InputError(f"{path}: {next(iter(broken.values()))}. Correct that entry.")
    return in_memory(grid.values.reshape(*shape, -1) if from_python else grid.values)


def _is_printed_vector(text: str) -> bool:
    """NumPy prints a long vector on full lines, each indented by one space, with a point in every number."""
    first, *others = lines = text.split("\n")
    cells = first.split()
    full = cells and len(first) + len(first) / len(cells) * (2 if "j" in first else 1) > NUMPY_LINE_WIDTH - 4
    plain = not re.search("[;,i]", text) and all("." in cell for cell in cells)
    fitted = max(map(len, lines)) <= NUMPY_LINE_WIDTH and all(re.match(r" [-\d ]", line) for line in others)
    return bool(others and full and plain and fitted and ("j" in text or len(others[-1].split()) < len(cells)))


def _matlab_rows(line: int, text: str) -> Iterator[tuple[int, str]]:
    """A semicolon or a line's end closes a row, except after three dots."""
    for piece in re.findall(r"(?:\.\.\.[ \t]*\n|[^;\n])*+[;\n]?", text):
        if row := re.sub(r"\.\.\.[ \t]*\n", " ", piece).strip("; \t\n"):
            yield line, row
        line += piece.count("\n")


def _cells(texts: list[tuple[int, str]], path: str) -> list[Row]:
    def plain(text: str) -> str:
        # Python writes a number as np.complex128(1+2j) or complex(1, 2).
        text = re.sub(r"np\.float\d+\(([^()]*)\)", r"\1", text)
        return re.sub(r"(np\.)?complex\d*(?=\()|np\.(?=nan|inf)", "", text).strip(", \t")

    if not texts:
        raise InputError(f"{path} holds no numbers. Check that it is the right file.")
    sample = [plain(text) for _, text in texts[-SAMPLE_LINES:]]
    # In code a comma is never a decimal mark.
    commas = any("," in re.sub(r"\([^()]*\)", "", text) for _, text in texts)
    delimiter = "," if commas else SPACED_PARTS if find_delimiter(sample) == SPACED_PARTS else SPACES
    check_table_size(len(texts), split(sample[-1], delimiter), path)
    rows = [Row(line, split(plain(text), delimiter) or [""]) for line, text in texts]
    # A first row of words is a fault here, not a header.
    for column, cell in enumerate(rows[0].cells):
        if not is_number(cell) and not re.search("(?i)nan|inf", cell):
            place = f"row {rows[0].line}, column {column + 1}"
            raise InputError(f"{path}: {place} holds {cell[:40]!r}, which is not a number. Correct it.")
    return rows
