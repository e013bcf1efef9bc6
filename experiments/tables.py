"""A report's tables as text cells."""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from phasebeam.experiments.statistics import NODE_SHIFT, TIME_SHIFT, means, speed_up
from phasebeam.solvers.options import HEURISTICS

PROVEN = ("optimal", "infeasible")
MISSING = "-"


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
    return f"{value:,.{max(1, 2 - math.floor(math.log10(value))) if value > 0 else 0}f}"


def _whole(value: float) -> str:
    return f"{value:,.0f}" if math.isfinite(value) else MISSING


def is_heuristic(runs: pd.DataFrame) -> bool:
    return "option_solver" in runs and bool(runs["option_solver"].isin(HEURISTICS).any())


def _by_method(rows: pd.DataFrame) -> dict[str, pd.DataFrame]:
    return {str(name): runs.set_index(["instance", "seed"]) for name, runs in rows.groupby("method", sort=False)}


def paper_table(rows: pd.DataFrame) -> Table:
    """The layout of the paper's Table 1: nodes and time per method, the optimum, and three means.

    A heuristic shows its count in place of nodes. Time-outs are marked ">" and enter the means as they are.
    """
    methods, several_seeds = _by_method(rows), rows["seed"].nunique() > 1
    heuristics = {name for name, runs in methods.items() if is_heuristic(runs)}
    body, complete = [], []
    for key, runs in rows.groupby(["instance", "seed"], sort=False):
        cells = [f"{key[0]}, seed {key[1]}" if several_seeds else str(key[0])]
        for name, own in methods.items():
            cells += _cells(own.loc[key], name in heuristics) if key in own.index else [MISSING] * 2
        body.append([*cells, _optimum(rows[rows["instance"] == key[0]])])
        if (runs["status"] != "failed").sum() == len(methods):
            complete.append(key)
    footer = [["Geometric mean"], ["Shifted geometric mean"], ["Arithmetic mean"]] if complete else []
    for name, own in methods.items() if complete else ():
        nodes = means(own.loc[complete, "nodes"], NODE_SHIFT, 1)
        times = means(own.loc[complete, "seconds"], TIME_SHIFT, 1e-6)
        for line, node_mean, time_mean in zip(footer, nodes, times, strict=True):
            line += ["" if name in heuristics else _whole(node_mean), figure(time_mean)]
    header = [label for name in methods for label in ("count" if name in heuristics else "nodes", "time (s)")]
    groups = [("", 1), *((name, 2) for name in methods), ("", 1)]
    return Table(groups, ["Instance", *header, "optimum"], body, [[*line, ""] for line in footer])


def _cells(run: Any, heuristic: bool) -> list[str]:
    if run["status"] == "failed":
        return ["failed", MISSING]
    if heuristic:
        return [_whole(run["count"]), figure(run["seconds"])]
    mark = "" if run["status"] in PROVEN else ">"
    return [mark + _whole(run["nodes"]), mark + figure(run["seconds"])]


def _optimum(runs: pd.DataFrame) -> str:
    best, bound = runs["count"].min(), runs["lower_bound"].max()
    infeasible = (runs["status"] == "infeasible").any()
    if bound > best or (infeasible and math.isfinite(best)):
        return "runs disagree"
    if infeasible:
        return "infeasible"
    return _whole(best) if bound == best else f"{_whole(bound)} to {_whole(best)}"


def summary_table(rows: pd.DataFrame) -> Table:
    best = rows.groupby("instance")["count"].transform("min")
    body = []
    for name, runs in rows.groupby("method", sort=False):
        started = runs["start_fate"].notna() & (runs["start_fate"] != "none")
        body.append(
            [
                str(name),
                f"{runs['status'].isin(PROVEN).sum()} of {len(runs)}",
                str((runs["count"] == best[runs.index]).sum()),
                str((runs["status"] == "failed").sum()),
                f"{(runs['start_fate'] == 'accepted').sum()} of {started.sum()}" if started.any() else MISSING,
                figure(runs["seconds"].sum()),
                figure(runs["heuristic_seconds"].sum()),
                figure(runs["time_to_best"].median()),
                figure(runs["primal_integral"].mean()),
                _whole(runs["peak_megabytes"].max()),
            ]
        )
    header = ["Method", "proven", "best count found", "failed", "starts accepted", "total time (s)"]
    header += ["of it heuristic (s)", "median time to best (s)", "mean primal integral", "peak memory (MB)"]
    return Table([], header, body, [])


def speed_up_table(rows: pd.DataFrame, baselines: dict[str, str | None]) -> Table:
    """Each method against its baseline, or else the first method, on the runs that both completed."""
    methods = _by_method(rows[rows["status"] != "failed"])
    body = []
    for name, own in methods.items():
        base = baselines.get(name) or ""
        base = base if base in methods else next(iter(methods))
        pairs = own.join(methods[base].add_suffix("_base"), how="inner")
        if name == base or pairs.empty:
            continue
        ratio, low, high = speed_up(np.log(pairs["seconds_base"] / pairs["seconds"]).groupby("instance").mean())
        timed_out = (pairs[["stopped_by", "stopped_by_base"]] == "time_limit").any(axis=1)
        total = pairs["seconds_base"].sum() / pairs["seconds"].sum()
        interval = f"{figure(low)} to {figure(high)}" if math.isfinite(low) else MISSING
        body.append([name, base, figure(ratio), interval, figure(total), f"{timed_out.sum()} of {len(pairs)}"])
    header = [
        "Method",
        "against",
        "speed-up",
        "95% interval",
        "ratio of total times",
        "pairs with a time-out",
    ]
    return Table([], header, body, [])
