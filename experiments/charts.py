"""A report's charts, as images that can be embedded in a page."""

import base64
import io
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from phasebeam.experiments.statistics import performance_ratios
from phasebeam.experiments.tables import is_heuristic

# Okabe and Ito's colours, which stay distinct for colour-blind readers.
COLOURS = ("#000000", "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
DASHES = ("solid", "dashed", "dotted", "dashdot")


def _chart(rows: pd.DataFrame, panels: int, draw: Callable[[Any, str, dict[str, str]], Any]) -> Figure:
    """Call draw(axes, method, style) for each method, and list those for which it returns a line."""
    figure = Figure(figsize=(10, 3.8), layout="constrained")
    axes, lines = figure.subplots(1, panels, squeeze=False, sharey=True)[0], {}
    for i, method in enumerate(rows["method"].unique()):
        style = {"color": COLOURS[i % len(COLOURS)], "linestyle": DASHES[i // len(COLOURS) % len(DASHES)]}
        if line := draw(axes, method, style):
            lines[method] = line[0]
    legend = figure.legend(lines.values(), ["-"] * len(lines), loc="outside right upper", frameon=False)
    for text, method in zip(legend.get_texts(), lines, strict=True):
        text.set(text=method[:40], parse_math=False)
    for ax in axes:
        ax.set(xscale="log", ylim=(-0.03, 1.03))
        ax.grid(alpha=0.3)
    return figure


def _embedded(figure: Figure) -> str:
    image = io.BytesIO()
    figure.savefig(image, format="svg", metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()


def performance_profile(rows: pd.DataFrame) -> str | None:
    """Dolan and More's profile of the time to a proof; None if nothing was proven."""
    table = rows.pivot(index=["instance", "seed"], columns="method", values=["seconds", "proven"])
    ratios = performance_ratios(table["seconds"].to_numpy(float), table["proven"].eq(True).to_numpy())
    if not np.isfinite(ratios).any():
        return None
    end = 2 * ratios[np.isfinite(ratios)].max()

    def draw(axes: Any, method: str, style: dict[str, str]) -> Any:
        if is_heuristic(rows[rows["method"] == method]):
            return None
        own = ratios[:, table["seconds"].columns.get_loc(method)]
        factors = np.concatenate([[1], np.sort(own[np.isfinite(own)]), [end]])
        return axes[0].step(factors, (own <= factors[:, None]).mean(axis=1), where="post", **style)

    figure = _chart(rows, 1, draw)
    figure.axes[0].set(
        xlabel="time, as a multiple of the fastest method's", ylabel="share of runs proven", xlim=(1, end)
    )
    return _embedded(figure)


def bounds_over_time(rows: pd.DataFrame, histories: pd.DataFrame) -> str | None:
    """Both bounds as a share of the best count found, averaged over runs; None if no run found a point."""
    usable = rows[(rows["best_count"] > 0) & rows["primal_integral"].notna()]
    if usable.empty:
        return None
    clock = np.geomspace(max(histories["seconds"].min() / 2, 1e-5), 1.2 * usable["seconds"].max(), 300)
    events = dict(list(histories.groupby(["method", "instance", "seed"])))

    def draw(axes: Any, method: str, style: dict[str, str]) -> Any:
        shares = []
        for run in usable[usable["method"] == method].itertuples():
            own = events.get((method, run.instance, run.seed), histories[:0])
            counts, bounds = (own[name].to_numpy(float) for name in ("objective", "lower_bound"))
            bounds = np.zeros_like(bounds) if run.contradicted else bounds
            steps = np.nan_to_num([[0, *(run.best_count / counts)], [0, *(bounds / run.best_count)]], neginf=0)
            shares.append(steps[:, np.searchsorted(own["seconds"].to_numpy(float), clock, side="right")])
        return shares and [
            ax.plot(clock, mean, **style)[0] for ax, mean in zip(axes, np.mean(shares, axis=0), strict=True)
        ]

    figure = _chart(rows, 2, draw)
    figure.axes[0].set(xlabel="seconds", title="best count / the run's count")
    figure.axes[1].set(xlabel="seconds", title="the run's lower bound / best count")
    return _embedded(figure)
