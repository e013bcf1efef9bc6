"""A table as Markdown and as LaTeX."""

import re

from phasebeam.experiments.tables import Table


def markdown_text(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|&#$~!])", r"\\\1", " ".join(text.split()))


def to_markdown(table: Table) -> str:
    above = [label for label, span in table.groups for _ in range(span)] or [""] * len(table.header)
    header = [f"{group}: {label}" if group else label for group, label in zip(above, table.header, strict=True)]
    lines = ["| " + " | ".join(map(markdown_text, row)) + " |" for row in (header, *table.body, *table.footer)]
    lines.insert(1, "|---" + "|--:" * (len(header) - 1) + "|")
    return "\n".join(lines) + "\n"


def latex_text(text: str) -> str:
    special = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    special |= {char: f"${char}$" for char in "<>|"} | {char: f"{{{char}}}" for char in "[]*"}
    return "".join(special.get(c, f"\\{c}" if c in "&%$#_{}" else c) for c in " ".join(text.split()))


def to_latex(table: Table) -> str:
    """A tabular for the booktabs package."""

    def lines(rows: list[list[str]]) -> list[str]:
        return [" & ".join(map(latex_text, row)) + r" \\" for row in rows]

    groups = " & ".join(rf"\multicolumn{{{span}}}{{c}}{{{latex_text(label)}}}" for label, span in table.groups)
    parts = [rf"\begin{{tabular}}{{l{'r' * (len(table.header) - 1)}}}", r"\toprule"]
    parts += [groups + r" \\"] if groups else []
    parts += [*lines([table.header]), r"\midrule", *lines(table.body)]
    parts += [r"\midrule", *lines(table.footer)] if table.footer else []
    return "\n".join([*parts, r"\bottomrule", r"\end{tabular}", ""])
