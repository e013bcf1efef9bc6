"""Curves over several results."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from phasebeam.plots.figures import BLUE, GREY, ORANGE, NotebookFigure
from phasebeam.solvers.result import Result, Status


def plot_tradeoff(results: Sequence[Result]) -> Figure:
    """The count against the error limit. Filled points are proven; bars reach down to the lower bound."""
    figure = NotebookFigure(figsize=(6.4, 4), layout="constrained")
    ax: Any = figure.subplots()

    def points(*statuses: Status) -> np.ndarray:
        chosen = [r for r in results if r.status in statuses]
        return np.reshape([(r.problem.max_error, r.count or 0, r.lower_bound) for r in chosen], (-1, 3)).T

    ax.step(*points(Status.OPTIMAL, Status.FEASIBLE)[:2], where="post", color=GREY)
    limits, counts, bounds = points(Status.FEASIBLE)
    ax.vlines(limits, bounds, counts, color=BLUE, linewidth=1)
    for status, label, style in (
        (Status.OPTIMAL, "proven optimal", {"marker": "o", "color": BLUE}),
        (
            Status.FEASIBLE,
            "best found, with its bound",
            {"marker": "o", "color": BLUE, "markerfacecolor": "white"},
        ),
        (Status.INFEASIBLE, "proven infeasible", {"marker": "x", "color": ORANGE}),
        (Status.UNKNOWN, "nothing found", {"marker": "$?$", "color": "black"}),
    ):
        if points(status).size:
            ax.plot(*points(status)[:2], linestyle="none", label=label, clip_on=False, **style)
    ax.set(xscale="log", xlabel="error limit, max_error", ylabel="fewest antennas", ylim=(0, None))
    ax.yaxis.set_major_locator(MaxNLocator(integer=True))
    ax.legend(frameon=False)
    return figure


def plot_error_curve(results: Sequence[Result]) -> Figure:
    """The least factor against the antennas allowed. Filled points are proven; bars reach down to the lower bound."""
    figure = NotebookFigure(figsize=(6.4, 4), layout="constrained")
    ax: Any = figure.subplots()
    found = [r for r in results if r.x is not None]
    rows = [(r.antennas, r.factor, r.lower_bound, r.status == Status.OPTIMAL) for r in found]
    antennas, factors, bounds, proven = np.array(rows, float).reshape(-1, 4).T
    ax.axhline(1, color=GREY, linestyle="dashed", label="the limits as given")
    ax.plot(antennas, factors, color=GREY)
    ax.vlines(antennas, bounds, factors, color=BLUE, linewidth=1)
    for chosen, label, face in (
        (proven == 1, "proven optimal", BLUE),
        (proven == 0, "best found, with its bound", "white"),
    ):
        if chosen.any():
            ax.plot(
                antennas[chosen], factors[chosen], "o", color=BLUE, markerfacecolor=face, label=label, clip_on=False
            )
    # A factor can be 0, so the axis is logarithmic only down to a hundredth.
    ax.set_yscale("symlog", linthresh=0.01, linscale=0.3)
    ax.set(xlabel="antennas allowed", ylabel="least error, as a multiple of the limits", ylim=(0, None))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.legend(frameon=False)
    return figure
