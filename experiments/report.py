"""A study's report: one self-contained page, and its tables as Markdown and LaTeX."""

from collections.abc import Iterator
from pathlib import Path

import jinja2
import pandas as pd

import phasebeam as pb
from phasebeam.experiments import charts, markup, tables
from phasebeam.experiments.rows import histories_of, rows_of, write_csv
from phasebeam.experiments.starts import START_KINDS
from phasebeam.experiments.statistics import NODE_SHIFT, TIME_SHIFT
from phasebeam.experiments.store import Store
from phasebeam.files.atomic import PathLike, write_text

TEMPLATE = Path(__file__).parent / "report.html"
TITLES = {"summary": "summary", "speed_ups": "speed-ups between runs with the same end", "runs": "all runs"}


def write_report(folder: PathLike) -> list[Path]:
    """Write report.html, table.md, table.tex and rows.csv into the study's folder."""
    store = Store(folder)
    manifest, records = store.manifest(), store.records()
    rows, histories = rows_of(records), histories_of(records)
    if rows.empty:
        raise pb.InputError(f"The study in {folder} has no finished run yet. Run `phasebeam study` first.")
    sections, markdown, latex = [], [], [r"% \input this file into a document with \usepackage{booktabs}."]
    for name, own in rows.groupby("set", sort=False):
        parts = {
            "summary": tables.summary_table(own),
            "speed_ups": tables.speed_up_table(own, manifest["baselines"]),
            "runs": tables.paper_table(own),
        }
        profile = charts.performance_profile(own)
        bounds = charts.bounds_over_time(own, histories[histories["set"] == name])
        limits = sorted(own["option_time_limit"].dropna().unique())
        cautions = list(_cautions(own))
        facts = {"name": name, "limits": limits, "horizon": tables.figure(own["horizon"].max()), "cautions": cautions}
        sections.append(facts | parts | {"profile": profile, "bounds": bounds})
        shown = {TITLES[kind]: table for kind, table in parts.items() if table.body}
        markdown += [f"## {markup.markdown_text(str(name))}\n", *(f"{markup.markdown_text(c)}\n" for c in cautions)]
        markdown += map(markup.to_markdown, shown.values())
        latex += map(markup.latex_note, cautions)
        latex += [markup.to_latex(table, f"{name}: {title}") for title, table in shown.items()]
    page = jinja2.Template(TEMPLATE.read_text(encoding="utf-8"), autoescape=True, trim_blocks=True).render(
        title=manifest["title"],
        sections=sections,
        done=len(rows),
        planned=len(manifest["runs"]),
        failures=[(why, len(own), own["traceback"].dropna().unique()[:1]) for why, own in rows.groupby("failure")],
        versions={
            column.removeprefix("version_"): ", ".join(rows[column].dropna().unique())
            for column in rows.filter(regex="^version_")
        },
        time_shift=TIME_SHIFT,
        node_shift=NODE_SHIFT,
    )
    texts = {"report.html": page, "table.md": "\n".join(markdown), "table.tex": "\n".join(latex)}
    for file, text in texts.items():
        write_text(Path(folder) / file, text)
    write_csv(rows, Path(folder) / "rows.csv")
    return [Path(folder) / file for file in (*texts, "rows.csv")]


def _cautions(rows: pd.DataFrame) -> Iterator[str]:
    """What a reader must know before comparing a method's figures with the others'."""
    for method, runs in rows.groupby("method", sort=False):
        if count := runs["contradicted"].sum():
            yield (
                f"{method}: in {count} of {len(runs)} runs, another run found a point that this one claims to have "
                "ruled out. Its model, its cuts or its solver removed solutions. These runs do not count as proven."
            )
        if runs["start"].astype(str).str.fullmatch(f"({'|'.join(START_KINDS)})( .* [0-9.e-]+)?").any():
            yield f"{method}: its start came from an earlier solve, whose time is not counted."
