"""A table as Markdown, as LaTeX, and in blocks that fit a screen."""

import re
from collections.abc import Iterator
from functools import lru_cache
from itertools import accumulate, pairwise

from phasebeam.experiments.tables import Table

# Widths are in digits of \footnotesize. A page of the article class holds 78 of them and 45 lines at 12 pt, more at 10.
PAGE_WIDTH, PAGE_LINES = 74, 36
NAME_WIDTH, GROUP_WIDTH, HEADER_WIDTH, COLUMN_GAP = 24, 16, 9, 1.6
# A laptop's screen holds the first column of a table and this many more.
SCREEN_COLUMNS = 11
BEYOND_A_DIGIT = {
    "[MWmw@%&À-ÿ]": 1.1,
    "[A-LN-VX-Z<>≥≤≈+=#]": 0.6,
    "[bdhknpquvxy]": 0.12,
    "[rst()]": -0.2,
    "[-.,: fijl]": -0.3,
}


def for_a_screen(table: Table) -> list[Table]:
    """A wide table in blocks of whole groups. All repeat the first column."""
    first, *others = _groups(table)
    blocks = [[first]]
    for label, span in others:
        if sum(len(columns) for _, columns in blocks[-1][1:]) + len(span) > SCREEN_COLUMNS:
            blocks.append([first])
        blocks[-1].append((label, span))
    return [_only(table, groups) for groups in blocks]


def _only(table: Table, groups: list[tuple[str, range]]) -> Table:
    def cells(row: list[str]) -> list[str]:
        return [row[i] for _, span in groups for i in span]

    above = [(label, len(span)) for label, span in groups] if table.groups else []
    return Table(above, cells(table.header), list(map(cells, table.body)), list(map(cells, table.footer)))


def markdown_text(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|&#$~!])", r"\\\1", " ".join(text.split()))


def to_markdown(table: Table) -> str:
    above = [label for label, span in table.groups for _ in range(span)] or [""] * len(table.header)
    header = [f"{group}: {label}" if group else label for group, label in zip(above, table.header, strict=True)]
    lines = ["| " + " | ".join(map(markdown_text, row)) + " |" for row in (header, *table.body, *table.footer)]
    lines.insert(1, "|---" + "|--:" * (len(header) - 1) + "|")
    return "\n".join(lines) + "\n"


def latex_text(text: str) -> str:
    """Text that pdflatex prints without further packages. A letter that it lacks appears as its code."""
    special = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    special |= {"≥": r"$\geq$", "≤": r"$\leq$", "≈": r"$\approx$"}
    special |= {char: f"${char}$" for char in "<>|"} | {char: f"{{{char}}}" for char in "[]*"}
    return "".join(special.get(c, f"\\{c}" if c in "&%$#_{}" else c) for c in _printable(text))


def _printable(text: str) -> str:
    return re.sub("[^ -~À-ÏÑ-Ýß-ïñ-ýÿ≥≤≈]", lambda match: f"(U+{ord(match[0]):04X})", " ".join(text.split()))


def latex_note(text: str) -> str:
    return rf"\begin{{center}}\footnotesize {_stacked(text, PAGE_WIDTH, 'l', 't')}\end{{center}}" + "\n"


def to_latex(table: Table, title: str) -> str:
    """Tabulars for the booktabs package, as many as it takes for each to fit a page. All repeat the first column."""
    parts = [(columns, rows) for columns in _column_blocks(table) for rows in _row_blocks(table)]
    return "".join(
        _tabular(table, columns, rows, title + (f", part {number} of {len(parts)}" if len(parts) > 1 else ""))
        for number, (columns, rows) in enumerate(parts, 1)
    )


@lru_cache(maxsize=4096)
def _width(text: str) -> float:
    """At least the width of the text in Computer Modern."""
    return len(text) + sum(extra * len(re.findall(letters, text)) for letters, extra in BEYOND_A_DIGIT.items())


def _wrapped(text: str, width: float) -> list[str]:
    """Lines of at most `width`, broken at spaces. Only a word that is wider than a name may be is cut."""
    lines = [""]
    for word in _printable(text).split():
        if _width(f"{lines[-1]} {word}") > width and lines[-1]:
            lines.append("")
        for char in f" {word}" if lines[-1] else word:
            if _width(lines[-1] + char) > max(width, NAME_WIDTH):
                lines.append("")
            lines[-1] += char
    return lines


def _groups(table: Table) -> list[tuple[str, range]]:
    groups = table.groups or [("", 1)] * len(table.header)
    edges = pairwise(accumulate((span for _, span in groups), initial=0))
    return [(label, range(*edge)) for (label, _), edge in zip(groups, edges, strict=True)]


def _column_blocks(table: Table) -> Iterator[list[tuple[str, range]]]:
    def width(label: str, columns: range) -> float:
        cells = [
            [*_wrapped(table.header[i], HEADER_WIDTH), *(line for row in rows for line in _wrapped(row[i], NAME_WIDTH))]
            for i in columns
        ]
        below = sum(max(map(_width, lines)) + COLUMN_GAP for lines in cells)
        return max(below, max(map(_width, _wrapped(label, GROUP_WIDTH))) + COLUMN_GAP)

    rows = table.body + table.footer
    first, *others = _groups(table)
    block, room = [first], PAGE_WIDTH - width(*first)
    for group in others:
        if width(*group) > room and len(block) > 1:
            yield block
            block, room = [first], PAGE_WIDTH - width(*first)
        block.append(group)
        room -= width(*group)
    yield block


def _row_blocks(table: Table) -> Iterator[range]:
    above = max(len(_wrapped(label, GROUP_WIDTH)) for label, _ in _groups(table))
    start, used = 0, above + len(table.footer)
    for i, row in enumerate(table.body):
        lines = max(len(_wrapped(cell, NAME_WIDTH)) for cell in row)
        if used + lines > PAGE_LINES and i > start:
            yield range(start, i)
            start, used = i, above + len(table.footer)
        used += lines
    yield range(start, len(table.body))


def _stacked(text: str, width: float, align: str, anchor: str) -> str:
    lines = [latex_text(line) for line in _wrapped(text, width)]
    stack = r"\\".join(lines)
    return stack if len(lines) == 1 else rf"\begin{{tabular}}[{anchor}]{{@{{}}{align}@{{}}}}{stack}\end{{tabular}}"


def _tabular(table: Table, groups: list[tuple[str, range]], rows: range, title: str) -> str:
    columns = [i for _, span in groups for i in span]

    def line(row: list[str], width: float = NAME_WIDTH, anchor: str = "t") -> str:
        return " & ".join(_stacked(row[i], width, "r" if i else "l", anchor) for i in columns) + r" \\"

    parts = [r"\begin{center}\footnotesize\setlength{\tabcolsep}{3pt}"]
    parts += [_stacked(title, PAGE_WIDTH, "c", "b") + r"\\*[3pt]"]
    parts += [rf"\begin{{tabular}}{{l{'r' * (len(columns) - 1)}}}", r"\toprule"]
    if table.groups:
        labels = [
            rf"\multicolumn{{{len(span)}}}{{c}}{{{_stacked(label, GROUP_WIDTH, 'c', 'b')}}}" for label, span in groups
        ]
        spans = [(columns.index(span[0]) + 1, columns.index(span[-1]) + 1) for label, span in groups if label]
        parts += [" & ".join(labels) + r" \\", "".join(rf"\cmidrule(l){{{a}-{b}}}" for a, b in spans)]
    parts += [line(table.header, HEADER_WIDTH, "b"), r"\midrule", *(line(table.body[i]) for i in rows)]
    if table.footer and rows.stop == len(table.body):
        parts += [r"\midrule", *map(line, table.footer)]
    return "\n".join([*filter(None, parts), r"\bottomrule", r"\end{tabular}", r"\end{center}", "", ""])
