"""Which elements are on, and their phases."""

from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from phasebeam.model.antenna.lines import lies_along_x
from phasebeam.model.problem import Problem
from phasebeam.plots.figures import BLUE, GREY


def draw_elements(ax: Any, problem: Problem, x: np.ndarray) -> None:
    if problem.positions is not None and not lies_along_x(problem.positions):
        _draw_plane(ax, problem.positions, x)
    elif problem.fixed_phases is not None and not np.isnan(problem.fixed_phases).any():
        _draw_switches(ax, problem.antenna_labels, x)
    else:
        _draw_phases(ax, problem.antenna_labels, x)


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
    ax.plot(*positions[~on].T, ".", color=GREY)
    degrees = np.degrees(np.angle(x[on]))
    area = min(90, 16_000 / len(x))
    if abs(degrees).max(initial=0) < 1e-6:
        ax.scatter(*positions[on].T, color=BLUE, s=area)
    else:
        dots = ax.scatter(*positions[on].T, c=degrees, cmap="twilight", vmin=-180, vmax=180, s=area, edgecolors="black")
        ax.figure.colorbar(dots, ax=ax, label="phase (degrees, -180 to 180)", ticks=range(-180, 181, 90))
    ax.set(title="Elements", xlabel="x (wavelengths)", ylabel="y (wavelengths)")
    ax.set_aspect("equal", adjustable="datalim")
