"""A report's tables as text cells."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from phasebeam.experiments import worker
from phasebeam.experiments.rows import CLAIMS
from phasebeam.experiments.statistics import NODE_SHIFT, TIME_SHIFT, means, speed_up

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
    return any(map(worker.is_heuristic, runs["option_solver"].unique()))


def _by_method(rows: pd.DataFrame) -> dict[str, pd.DataFrame]:
    return {str(name): runs.set_index(["instance", "seed"]) for name, runs in rows.groupby("method", sort=False)}


def paper_table(rows: pd.DataFrame) -> Table:
    """The layout of the paper's Table 1: nodes and time per method, the optimum, and three means.

    A heuristic shows its count in place of nodes. Time-outs are marked ">" and enter the means as they are.
    A claim that another run's point contradicts is marked "!".
    """
    methods, several_seeds = _by_method(rows), rows["seed"].nunique() > 1
    heuristics = {name for name, runs in methods.items() if is_heuristic(runs)}
    body, complete = [], []
    for key, runs in rows.groupby(["instance", "seed"], sort=False):
        cells = [f"{key[0]}, seed {key[1]}" if several_seeds else str(key[0])]
        for name, own in methods.items():
            cells += _cells(own.loc[[key]], name in heuristics) if key in own.index else [MISSING] * 2
        body.append([*cells, _optimum(rows[rows["instance"] == key[0]])])
        if (runs["status"] != "failed").sum() == len(methods):
            complete.append(key)
    footer = [["Geometric mean"], ["Shifted geometric mean"], ["Arithmetic mean"]] if complete else []
    for name, own in methods.items() if complete else ():
        nodes = means(own.loc[complete, "nodes"], NODE_SHIFT, 1)
        times = means(own.loc[complete, "seconds"], TIME_SHIFT, 1e-6)
        mean_count = ["", "", figure(own.loc[complete, "count"].mean(skipna=False))]
        mark = "" if name in heuristics else _mark(own.loc[complete])
        for line, node_mean, count, time_mean in zip(footer, nodes, mean_count, times, strict=True):
            line += [count if name in heuristics else mark + _whole(node_mean), mark + figure(time_mean)]
    header = [label for name in methods for label in ("count" if name in heuristics else "nodes", "time (s)")]
    groups = [("", 1), *((name, 2) for name in methods), ("", 1)]
    return Table(groups, ["Instance", *header, "optimum"], body, [[*line, ""] for line in footer])


def _mark(runs: pd.DataFrame) -> str:
    return "!" if runs["contradicted"].any() else "" if runs["proven"].all() else ">"


def _cells(runs: pd.DataFrame, heuristic: bool) -> list[str]:
    run = runs.iloc[0]
    if run["status"] == "failed":
        return ["failed", MISSING]
    if heuristic:
        return [_whole(run["count"]), figure(run["seconds"])]
    return [_mark(runs) + _whole(run["nodes"]), _mark(runs) + figure(run["seconds"])]


def _optimum(runs: pd.DataFrame) -> str:
    """What is known of the problem itself. The bound of a user's model is about that model alone."""
    best, own = runs["count"].min(), runs[~runs["extended"]]
    if own["contradicted"].any():
        return "runs disagree"
    if (own["status"] == "infeasible").any():
        return "infeasible"
    bound = own["lower_bound"].max()
    if not bound > 0 and best > 0:
        return f"at most {_whole(best)}"
    return _whole(best) if bound == best else f"{_whole(bound)} to {_whole(best)}"


def _share(flags: pd.Series) -> str:
    return f"{flags.sum()} of {len(flags)}"


def _found_best(runs: pd.DataFrame) -> pd.Series:
    """For each run on an instance where some run found a point: whether it found the fewest antennas."""
    return (runs["count"] == runs["best_count"])[runs["best_count"].notna()]


def summary_table(rows: pd.DataFrame) -> Table:
    body = []
    for name, runs in rows.groupby("method", sort=False):
        started = runs["start_fate"].notna() & (runs["start_fate"] != "none")
        found = _found_best(runs)
        body.append(
            [
                str(name),
                _share(runs["proven"]),
                _share(found),
                figure((runs["count"] - runs["best_count"])[found.index].mean(skipna=False)),
                str((runs["status"] == "failed").sum()),
                _share(runs["start_fate"][started] == "accepted") if started.any() else MISSING,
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


def speed_up_table(rows: pd.DataFrame, baselines: dict[str, str | None]) -> Table:
    """Each method against its baseline, or else the first method: how the pairs ended, and then their times."""
    methods = _by_method(rows)
    body = []
    for name, runs in methods.items():
        base = baselines.get(name) or ""
        base = base if base in methods else next(iter(methods))
        own, other = runs.align(methods[base], join="inner", axis=0)
        if name == base or own.empty:
            continue
        same = _same_end(own, other)
        ends = [_share(same), str(_ended_better(own, other).sum()), str(_ended_better(other, own).sum())]
        # The few pairs on which a weak method keeps up are its easy ones, so a ratio from them would flatter it.
        times = _ratios(_time_to_end(other)[same], _time_to_end(own)[same]) if same.mean() >= 0.5 else [MISSING] * 3
        body.append([name, base, _share(_found_best(own)), *ends, *times])
    header = ["Method", "against", "best count found", "same end", "ended better", "ended worse"]
    return Table([], [*header, "speed-up", "95% interval", "ratio of total times"], body, [])


def _same_end(a: pd.DataFrame, b: pd.DataFrame) -> pd.Series:
    """Both proved the same answer, or both are heuristics that found the same count."""
    same_value = np.isclose(a["objective"], b["objective"], equal_nan=True) & (a["status"] == b["status"])
    finished = a["status"].isin(CLAIMS) | ((a["status"] == "feasible") & is_heuristic(a) & is_heuristic(b))
    return same_value & finished


def _time_to_end(runs: pd.DataFrame) -> pd.Series:
    """A heuristic is there once it has its count. To charge it for looking further would reward the one that stops."""
    return runs["time_to_best"].fillna(runs["seconds"]) if is_heuristic(runs) else runs["seconds"]


def _ended_better(a: pd.DataFrame, b: pd.DataFrame) -> pd.Series:
    """a has fewer antennas than b, or as many and a proof that b lacks."""
    mine, theirs = a["count"].fillna(math.inf), b["count"].fillna(math.inf)
    return ~_same_end(a, b) & ((mine < theirs) | ((mine == theirs) & a["proven"] & ~b["proven"]))


def _ratios(baseline: pd.Series, own: pd.Series) -> list[str]:
    ratio, low, high = speed_up(np.log(baseline / own).groupby("instance").mean())
    interval = f"{figure(low)} to {figure(high)}" if math.isfinite(low) else MISSING
    return [figure(ratio), interval, figure(baseline.sum() / own.sum())]
