"""Which elements are on, and their phases."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from phasebeam.model.antenna.lines import lies_along_x
from phasebeam.model.problem import Problem
from phasebeam.plots.figures import BLUE, GREY, ORANGE


def draw_elements(ax: Any, problem: Problem, x: np.ndarray, failed: Sequence[int] = ()) -> None:
    # A chart over the antennas' numbers has those that are off at a height of 0.
    places = np.column_stack([problem.antenna_labels, np.zeros(len(x))])
    if problem.positions is not None and not lies_along_x(problem.positions):
        places = problem.positions
        _draw_plane(ax, places, x)
    elif problem.fixed_phases is not None and not np.isnan(problem.fixed_phases).any():
        _draw_switches(ax, problem.antenna_labels, x)
    else:
        _draw_phases(ax, problem.antenna_labels, x)
    if failed:
        ax.plot(*places[list(failed)].T, "x", color=ORANGE, markeredgewidth=1.5, label="failed")
        ax.set_title("Elements; crosses have failed")


def _draw_switches(ax: Any, numbers: np.ndarray, x: np.ndarray) -> None:
    ax.bar(numbers, x != 0, width=0.8 if len(x) <= 64 else 1, color=BLUE)
    ax.set(title="Elements", xlabel="antenna, from 0", xlim=(numbers.min() - 1, numbers.max() + 1), ylim=(-1, 2))
    ax.set_yticks([0, 1], ["off", "on"])
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))


def _draw_phases(ax: Any, numbers: np.ndarray, x: np.ndarray) -> None:
    on, off = numbers[x != 0], numbers[x == 0]
    degrees = np.degrees(np.angle(x[x != 0]))
    ax.plot(off, np.zeros(len(off)), ".", color=GREY, label="off")
    ax.vlines(on, 0, degrees, color=BLUE)
    ax.plot(on, degrees, "o", color=BLUE, markersize=min(6, 45 / len(x) ** 0.5), label="on")
    ax.set(title="Elements", xlabel="antenna, from 0", ylabel="phase (degrees, -180 to 180)", ylim=(-195, 240))
    ax.set_yticks(range(-180, 181, 90))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.legend(ncols=2, loc="upper center", frameon=False)


def _draw_plane(ax: Any, positions: np.ndarray, x: np.ndarray) -> None:
    on = x != 0
    area = min(90, 16_000 / len(x))
    ax.plot(*positions[~on].T, ".", color=GREY, markersize=min(6, area**0.5))
    degrees = np.degrees(np.angle(x[on]))
    if abs(degrees).max(initial=0) < 1e-6:
        ax.scatter(*positions[on].T, color=BLUE, s=area)
    else:
        dots = ax.scatter(*positions[on].T, c=degrees, cmap="twilight", vmin=-180, vmax=180, s=area, edgecolors="black")
        ax.figure.colorbar(dots, ax=ax, label="phase (degrees, -180 to 180)", ticks=range(-180, 181, 90))
    ax.set(title="Elements", xlabel="x (wavelengths)", ylabel="y (wavelengths)")
    ax.set_aspect("equal", adjustable="datalim")
