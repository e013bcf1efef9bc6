"""A report's charts. Each returns a figure, or None if the runs give it nothing to show."""

import math
import textwrap
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from phasebeam.experiments.pairs import Pairs, counted_seconds, runs_by_method
from phasebeam.experiments.rows import is_heuristic
from phasebeam.experiments.statistics import performance_ratios
from phasebeam.experiments.tables import figure as number

# Okabe and Ito's colours, which stay distinct for colour-blind readers.
BLACK, BLUE, RED, GREEN, PINK, ORANGE = "#000000", "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00"
GREY, LIGHT_GREY = "#777777", "#d0d0d0"
# More curves than these cannot be told apart on one pair of axes, so then each method gets a panel.
CURVES = ((BLACK, "solid"), (BLUE, "dashed"), (RED, "dashdot"), (GREEN, "dotted"), (PINK, "solid"))
WIDTH_INCHES, MOST_PANELS_IN_A_ROW = 9, 4


def _label(name: str, width: int) -> str:
    """A method's name on at most two lines. A long one loses its middle, as those of a grid differ at the end."""
    text = "".join(char if char.isprintable() else " " for char in name)
    room = 2 * width - 8
    if len(text) > room:
        text = f"{text[: room // 2]}…{text[-room // 2 :]}"
    return textwrap.fill(text, width)


def _log_axis(axis: Any, low: float, high: float) -> None:
    """Plain numbers at a few ticks, however many decades the axis spans."""
    axis.axes.set(**{f"{axis.axis_name}scale": "log", f"{axis.axis_name}lim": (low, high)})
    axis.set_major_locator(LogLocator(subs=(1, 2, 5), numticks=9) if high / low < 60 else LogLocator(numticks=5))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_locator(NullLocator())


def _panels(titles: list[str], x_label: str, y_label: str, height: float) -> tuple[Figure, list[Any]]:
    """Small panels in rows, one for each title."""
    rows = math.ceil(len(titles) / MOST_PANELS_IN_A_ROW)
    columns = math.ceil(len(titles) / rows)
    width = WIDTH_INCHES * max(columns, 2) / MOST_PANELS_IN_A_ROW + (1 if columns < MOST_PANELS_IN_A_ROW else 0)
    figure = Figure(figsize=(width, 0.9 + height * rows), layout="constrained")
    panels = [figure.add_subplot(rows, columns, i + 1) for i in range(len(titles))]
    for i, (panel, title) in enumerate(zip(panels, titles, strict=True)):
        panel.set_title(title, fontsize=9)
        panel.grid(alpha=0.25)
        panel.tick_params(labelleft=i % columns == 0, labelsize=8)
    figure.supxlabel(x_label, fontsize=10)
    figure.supylabel(y_label, fontsize=10)
    return figure, panels


def _lines_of_methods(names: list[str]) -> tuple[Figure, Any]:
    """Axes with a horizontal line for each method, the first at the top."""
    figure = Figure(figsize=(WIDTH_INCHES, 1.2 + 0.34 * len(names)), layout="constrained")
    axes = figure.subplots()
    axes.set_yticks(range(len(names)), [_label(name, 36) for name in names], fontsize=9)
    axes.set_ylim(len(names) - 0.5, -0.5)
    axes.grid(axis="x", alpha=0.25)
    axes.set_axisbelow(True)
    return figure, axes


def _legend(figure: Figure, entries: dict[str, dict[str, Any]]) -> None:
    handles = [Line2D([], [], **style) for style in entries.values()]
    figure.legend(handles, entries, loc="outside upper center", ncols=len(entries), frameon=False, fontsize=9)


def speed_ups(compared: list[Pairs]) -> Figure | None:
    """Each method's two speed-ups with their intervals."""
    shown = [(pairs, main) for pairs in compared if (main := pairs.main_comparison())]
    if not shown:
        return None
    figure, axes = _lines_of_methods([pairs.method for pairs, _ in shown])
    main_style: dict[str, Any] = {"color": BLUE, "marker": "o"}
    solved_style: dict[str, Any] = {"color": GREY, "marker": "s", "markerfacecolor": "white", "markersize": 4}
    # The axis always spans these two, so that a small gain looks small.
    values = [0.5, 2.0]
    for line, (pairs, main) in enumerate(shown):
        for comparison, y, style in (
            (main, line - 0.13, main_style),
            (pairs.both_solved_comparison(), line + 0.2, solved_style),
        ):
            if comparison is not None:
                ratio, low, high = comparison.speed_up
                axes.plot([low, high], [y, y], color=style["color"], linewidth=1.2)
                axes.plot(ratio, y, **style)
                values += [ratio, low, high]
        text = main.bound + number(main.speed_up.ratio)
        axes.text(1.01, line, text, transform=axes.get_yaxis_transform(), va="center", color=BLUE, fontsize=9)
    axes.axvline(1, color=BLACK, linewidth=0.8)
    _log_axis(axes.xaxis, np.nanmin(values) / 1.15, np.nanmax(values) * 1.15)
    axes.set_xlabel("speed-up over the baseline, with its 95% interval")
    _legend(figure, {"speed-up": main_style, "where both solved": solved_style})
    return figure


def paired_times(compared: list[Pairs]) -> Figure | None:
    """A point for each pair of runs: the baseline's time against the method's."""
    shown = [timed for pairs in compared if (timed := pairs.timed())]
    if not shown:
        return None
    titles = [f"{_label(pairs.method, 28)}\nagainst {_label(pairs.baseline, 22)}" for pairs in shown]
    figure, panels = _panels(titles, "the baseline's seconds", "the method's seconds", 2.5)
    seconds = pd.concat([counted_seconds(runs) for pairs in shown for runs in (pairs.base, pairs.own)])
    ends = seconds.min() / 1.6, seconds.max() * 1.6
    solved_style: dict[str, Any] = {"color": BLUE, "marker": "o", "markersize": 3.5, "linestyle": "none", "alpha": 0.7}
    unproven_style: dict[str, Any] = {"color": RED, "marker": "x", "markersize": 5, "linestyle": "none"}
    for panel, pairs in zip(panels, shown, strict=True):
        panel.plot(ends, ends, color=GREY, linewidth=0.8)
        for chosen, style in ((pairs.same_end, solved_style), (~pairs.same_end, unproven_style)):
            panel.plot(counted_seconds(pairs.base)[chosen], counted_seconds(pairs.own)[chosen], **style)
        _log_axis(panel.xaxis, *ends)
        _log_axis(panel.yaxis, *ends)
        panel.set_box_aspect(1)
    _legend(figure, {"both solved": solved_style, "a run has no proof, and is at its limit": unproven_style})
    return figure


def finding_and_proving(rows: pd.DataFrame) -> Figure | None:
    """The mean time of each exact method: for its start, until it had the best count, and from then on."""
    parts, marks = {}, []
    for name, runs in runs_by_method(rows[rows["status"] != "failed"]).items():
        total = counted_seconds(runs)
        if is_heuristic(runs) or total.isna().any() or runs["time_to_best"].isna().all():
            continue
        found = runs["time_to_best"].where(runs["count"] == runs["best_count"], total)
        found = found.mask(runs["status"] == "infeasible", 0).clip(upper=total)
        start = runs["heuristic_seconds"].fillna(0).clip(upper=total)
        found = found.clip(lower=start)
        parts[name] = [start.mean(), (found - start).mean(), (total - found).mean()]
        marks.append(("" if runs["proven"].all() else "≥") + number(total.mean()))
    if not parts:
        return None
    figure, axes = _lines_of_methods(list(parts))
    stages = {"making the start": GREEN, "finding the best count": ORANGE, "proving it": BLUE}
    left = np.zeros(len(parts))
    for seconds, colour in zip(np.transpose(list(parts.values())), stages.values(), strict=True):
        axes.barh(range(len(parts)), seconds, 0.65, left=left, color=colour)
        left = left + seconds
    for line, mark in enumerate(marks):
        axes.text(left[line], line, f" {mark}", va="center", fontsize=9)
    axes.set(xlabel="mean seconds of a run", xlim=(0, 1.12 * left.max()))
    _legend(figure, {stage: {"color": colour, "linewidth": 7} for stage, colour in stages.items()})
    return figure


def performance_profile(rows: pd.DataFrame) -> Figure | None:
    """Dolan and More's profile of the time to a proof."""
    table = rows.pivot(index=["instance", "seed"], columns="method", values=["seconds", "proven"])
    ratios = performance_ratios(table["seconds"].to_numpy(float), table["proven"].eq(True).to_numpy())
    if not np.isfinite(ratios).any():
        return None
    end, curves = 2 * ratios[np.isfinite(ratios)].max(), {}
    for name, runs in runs_by_method(rows).items():
        if not is_heuristic(runs):
            own = ratios[:, table["seconds"].columns.get_loc(name)]
            factors = np.concatenate([[1], np.sort(own[np.isfinite(own)]), [end]])
            curves[name] = factors, (own <= factors[:, None]).mean(axis=1)
    labels = "time, as a multiple of the fastest method's", "share of runs proven"
    if len(curves) <= len(CURVES):
        figure = Figure(figsize=(WIDTH_INCHES, 3.6), layout="constrained")
        panels = [figure.add_subplot(xlabel=labels[0], ylabel=labels[1])]
        panels[0].grid(alpha=0.25)
        for curve, (colour, dashes) in zip(curves.values(), CURVES, strict=False):
            panels[0].step(*curve, where="post", color=colour, linestyle=dashes)
        legend = figure.legend(panels[0].lines, ["-"] * len(curves), loc="outside right upper", frameon=False)
        # A legend would drop a name that begins with an underscore.
        for text, name in zip(legend.get_texts(), curves, strict=True):
            text.set_text(_label(name, 30))
    else:
        figure, panels = _panels([_label(name, 28) for name in curves], *labels, 1.7)
        for panel, curve in zip(panels, curves.values(), strict=True):
            for other in curves.values():
                panel.step(*other, where="post", color=LIGHT_GREY, linewidth=0.8)
            panel.step(*curve, where="post", color=BLUE)
        _legend(figure, {"this method": {"color": BLUE}, "the others": {"color": LIGHT_GREY}})
    for panel in panels:
        _log_axis(panel.xaxis, 1, end)
        panel.set_ylim(-0.03, 1.03)
    return figure


def bounds_over_time(rows: pd.DataFrame, histories: pd.DataFrame, compared: list[Pairs]) -> Figure | None:
    """Both bounds as a share of the best count found, averaged over runs, with the baseline's behind them."""
    usable = rows[(rows["best_count"] > 0) & rows["primal_integral"].notna()]
    if usable.empty or histories.empty:
        return None
    clock = np.geomspace(max(histories["seconds"].min() / 2, 1e-5), 1.2 * usable["seconds"].max(), 300)
    events = dict(list(histories.groupby(["method", "instance", "seed"])))
    curves = {}
    for method, runs in usable.groupby("method", sort=False):
        shares = []
        for run in runs.itertuples():
            own = events.get((method, run.instance, run.seed), histories[:0])
            counts, bounds = (own[name].to_numpy(float) for name in ("objective", "lower_bound"))
            bounds = np.zeros_like(bounds) if run.contradicted else bounds
            steps = np.nan_to_num([[0, *(run.best_count / counts)], [0, *(bounds / run.best_count)]], neginf=0)
            shares.append(steps[:, np.searchsorted(own["seconds"].to_numpy(float), clock, side="right")])
        curves[str(method)] = np.mean(shares, axis=0)
    baselines = {pairs.method: pairs.baseline for pairs in compared}
    figure, panels = _panels([_label(name, 28) for name in curves], "seconds", "share of the best count", 1.7)
    for panel, (name, (incumbent, bound)) in zip(panels, curves.items(), strict=True):
        if baselines.get(name) in curves:
            for curve, dashes in zip(curves[baselines[name]], ("solid", "dashed"), strict=True):
                panel.plot(clock, curve, color=GREY, linestyle=dashes, linewidth=0.8)
        panel.plot(clock, incumbent, color=BLUE)
        panel.plot(clock, bound, color=RED, linestyle="dashed")
        _log_axis(panel.xaxis, clock[0], clock[-1])
        panel.set_ylim(-0.03, 1.03)
    entries: dict[str, dict[str, Any]] = {"best count / count": {"color": BLUE}}
    entries["lower bound / best count"] = {"color": RED, "linestyle": "dashed"}
    entries["baseline"] = {"color": GREY, "linewidth": 0.8}
    _legend(figure, entries)
    return figure
