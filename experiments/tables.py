"""Tables as text cells, and those that describe each method by itself."""

import math
from typing import NamedTuple

import pandas as pd

from phasebeam.experiments.pairs import runs_by_method
from phasebeam.experiments.rows import is_heuristic
from phasebeam.experiments.statistics import NODE_SHIFT, TIME_SHIFT, means

MISSING, UNKNOWN = "-", "?"


class Table(NamedTuple):
    """`groups` is an optional top header of (label, columns spanned); `footer` rows follow a rule."""

    groups: list[tuple[str, int]]
    header: list[str]
    body: list[list[str]]
    footer: list[list[str]]


def figure(value: float) -> str:
    """At least three significant digits and one decimal, and never an exponent."""
    if not math.isfinite(value):
        return MISSING
    return f"{value:,.{max(1, 2 - math.floor(math.log10(abs(value)))) if value else 0}f}"


def _whole(value: float) -> str:
    return f"{value:,.0f}" if math.isfinite(value) else MISSING


def _nodes(value: float, mark: str) -> str:
    return mark + _whole(value) if math.isfinite(value) else UNKNOWN


def paper_table(rows: pd.DataFrame) -> Table:
    """The layout of the paper's Table 1: nodes and time per method, the optimum, and three means.

    A heuristic shows its count in place of nodes. Time-outs are marked ">" and enter the means as they are.
    A claim that another run's point contradicts is marked "!".
    """
    methods, several_seeds = runs_by_method(rows), rows["seed"].nunique() > 1
    heuristics = {name for name, runs in methods.items() if is_heuristic(runs)}
    body, complete = [], []
    for key, runs in rows.groupby(["instance", "seed"], sort=False):
        cells = [f"{key[0]}, seed {key[1]}" if several_seeds else str(key[0])]
        for name, own in methods.items():
            cells += _cells(own.loc[[key]], name in heuristics) if key in own.index else [MISSING] * 2
        body.append([*cells, _optimum(rows[rows["instance"] == key[0]])])
        if (runs["status"] != "failed").sum() == len(methods):
            complete.append(key)
    footer = []
    if complete:
        footer = [["Geometric mean"], ["Shifted geometric mean"], ["Arithmetic mean"]]
        for name, own in methods.items():
            for line, two_cells in zip(footer, _mean_cells(own.loc[complete], name in heuristics), strict=True):
                line += two_cells
    header = [label for name in methods for label in ("count" if name in heuristics else "nodes", "time (s)")]
    groups = [("", 1), *((name, 2) for name in methods), ("", 1)]
    return Table(groups, ["Instance", *header, "optimum"], body, [[*line, ""] for line in footer])


def _mean_cells(runs: pd.DataFrame, heuristic: bool) -> list[tuple[str, str]]:
    """One method's two cells for each of the three means."""
    times = means(runs["seconds"], TIME_SHIFT, 1e-6)
    if heuristic:
        counts = ["", "", figure(runs["count"].mean(skipna=False))]
        return [(count, figure(time)) for count, time in zip(counts, times, strict=True)]
    mark, nodes = _mark(runs), means(runs["nodes"], NODE_SHIFT, 1)
    return [(_nodes(count, mark), mark + figure(time)) for count, time in zip(nodes, times, strict=True)]


def _mark(runs: pd.DataFrame) -> str:
    return "!" if runs["contradicted"].any() else "" if runs["proven"].all() else ">"


def _cells(runs: pd.DataFrame, heuristic: bool) -> list[str]:
    run = runs.iloc[0]
    if run["status"] == "failed":
        return ["failed", MISSING]
    if heuristic:
        return [_whole(run["count"]), figure(run["seconds"])]
    return [_nodes(run["nodes"], _mark(runs)), _mark(runs) + figure(run["seconds"])]


def _optimum(runs: pd.DataFrame) -> str:
    """What is known of the problem itself. The bound of a custom model is about that model alone."""
    best, own = runs["count"].min(), runs[~runs["extended"]]
    if own["contradicted"].any():
        return "runs disagree"
    if (own["status"] == "infeasible").any():
        return "infeasible"
    bound = own["lower_bound"].max()
    if not bound > 0 and best > 0:
        return f"at most {_whole(best)}"
    return _whole(best) if bound == best else f"{_whole(bound)} to {_whole(best)}"


def share(flags: pd.Series) -> str:
    return f"{flags.sum()} of {len(flags)}"


def found_best(runs: pd.DataFrame) -> pd.Series:
    """For each run on an instance where some run found a point: whether it found the fewest antennas."""
    return (runs["count"] == runs["best_count"])[runs["best_count"].notna()]


def summary_table(rows: pd.DataFrame) -> Table:
    body = []
    for name, runs in rows.groupby("method", sort=False):
        # A hint or a cutoff is never accepted, and that is no fault.
        started = runs["start_fate"].notna() & ~runs["start_fate"].isin(["none", "hinted", "cutoff"])
        found = found_best(runs)
        body.append(
            [
                str(name),
                share(runs["proven"]),
                share(found),
                figure((runs["count"] - runs["best_count"])[found.index].mean(skipna=False)),
                str((runs["status"] == "failed").sum()),
                share(runs["start_fate"][started] == "accepted") if started.any() else MISSING,
                figure(runs["seconds"].sum(min_count=1)),
                figure(runs["heuristic_seconds"].sum(min_count=1)),
                figure(runs["time_to_best"][found.index].where(found, math.inf).median()),
                figure(runs["primal_integral"].mean()),
                _whole(runs["peak_megabytes"].max()),
            ]
        )
    header = ["Method", "proven", "best count found", "mean extra antennas", "failed", "starts accepted"]
    header += ["total time (s)", "of it heuristic (s)", "median time to best count (s)", "mean primal integral"]
    return Table([], [*header, "peak memory (MB)"], body, [])


def start_table(rows: pd.DataFrame) -> Table:
    """What became of each method's starts, and how good they were."""
    body = []
    for name, all_runs in rows.groupby("method", sort=False):
        runs = all_runs[all_runs["start_fate"].notna() & (all_runs["start_fate"] != "none")]
        if runs.empty:
            continue
        fates = ", ".join(f"{count} {fate}" for fate, count in runs["start_fate"].value_counts().items())
        repaired, extra = runs["start_repaired"].dropna().astype(bool), runs["start_extra"].dropna()
        shares = [share(flags) if len(flags) else MISSING for flags in (repaired, extra == 0)]
        averages = [figure(values.mean()) for values in (extra, runs["start_distance"], runs["heuristic_seconds"])]
        body.append([str(name), fates, *shares, *averages])
    header = ["Method", "fates", "repaired", "had the best count", "mean extra antennas", "mean distance"]
    return Table([], [*header, "mean time (s)"], body, [])
