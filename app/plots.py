"""Pictures of results. They are plain Matplotlib figures and need no display."""

import io
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from matplotlib.ticker import MaxNLocator

from phasebeam.files.atomic import PathLike, check_writable, replacing
from phasebeam.model.arrays import steering
from phasebeam.model.errors import InputError
from phasebeam.model.problem import Problem
from phasebeam.solvers.result import Result, Status

PICTURE_SUFFIXES = (".png", ".svg", ".pdf")
BLUE, ORANGE, GREY = "#0072b2", "#d55e00", "#b0b0b0"
PATTERN_RANGE_DB = 40
MOST_LABELS = 16


class _Figure(Figure):
    """A figure that a notebook shows even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=90)
        return image.getvalue()


def save_figure(figure: Figure, path: PathLike) -> None:
    kind = check_writable(path, PICTURE_SUFFIXES).lstrip(".")
    with replacing(path) as temporary:
        figure.savefig(temporary, format=kind, dpi=110)


def plot_result(result: Result) -> Figure:
    """The chosen elements and their phases, received against wanted symbols, and the beam pattern if known."""
    problem, x = result.problem, result.x
    if x is None:
        raise InputError(f"This result is {result.status} and has no antenna settings to draw.")
    panels = 2 if problem.positions is None else 3
    figure = _Figure(figsize=(4.4 * panels, 3.9), layout="constrained")
    axes = figure.subplots(1, panels)
    figure.suptitle(f"{result.count} of {problem.antennas} antennas ({result.status})")
    planar = problem.positions is not None and np.ptp(problem.positions[:, 1]) > 0
    if problem.positions is not None and planar:
        _draw_plane(axes[0], problem.positions, x)
    else:
        _draw_phases(axes[0], x)
    _draw_symbols(axes[1], problem, x)
    if problem.positions is not None:
        (_draw_pattern_map if planar else _draw_pattern_cut)(axes[2], problem, x)
    return figure


def _draw_phases(ax: Any, x: np.ndarray) -> None:
    on, off = np.flatnonzero(x), np.flatnonzero(x == 0)
    degrees = np.degrees(np.angle(x[on]))
    ax.plot(off, np.zeros(len(off)), ".", color=GREY, label="off")
    ax.vlines(on, 0, degrees, color=BLUE)
    ax.plot(on, degrees, "o", color=BLUE, label="on")
    ax.set(title="Elements", xlabel="antenna, from 0", ylabel="phase (degrees, -180 to 180)", ylim=(-195, 240))
    ax.set_yticks(range(-180, 181, 90))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.legend(ncols=2, loc="upper center", frameon=False)


def _draw_plane(ax: Any, positions: np.ndarray, x: np.ndarray) -> None:
    on = x != 0
    ax.plot(*positions[~on].T, ".", color=GREY)
    degrees = np.degrees(np.angle(x[on]))
    dots = ax.scatter(*positions[on].T, c=degrees, cmap="twilight", vmin=-180, vmax=180, s=90, edgecolors="black")
    ax.figure.colorbar(dots, ax=ax, label="phase (degrees, -180 to 180)", ticks=range(-180, 181, 90))
    ax.set(title="Elements", xlabel="x (wavelengths)", ylabel="y (wavelengths)")
    ax.set_aspect("equal", adjustable="datalim")


def _draw_symbols(ax: Any, problem: Problem, x: np.ndarray) -> None:
    wanted, received = problem.target, x @ problem.channel
    radius = problem.max_error or 0.0
    for symbol in np.unique(wanted):
        ax.add_patch(Circle((symbol.real, symbol.imag), radius, fill=False, color=GREY))
        if problem.users <= MOST_LABELS:
            label = ", ".join(map(str, np.flatnonzero(wanted == symbol)))
            ax.annotate(
                f"user {label}",
                (symbol.real, symbol.imag + radius),
                (0, 6),
                textcoords="offset points",
                ha="center",
            )
    ax.plot(wanted.real, wanted.imag, "+", color="black", markersize=11, label="wanted")
    ax.plot(received.real, received.imag, ".", color=ORANGE, label="received")
    half = 1.45 * (max(abs(wanted.real).max(), abs(wanted.imag).max()) + radius)
    ax.set(title="Symbols; circles are the error limit", xlabel="in-phase", ylabel="quadrature", aspect="equal")
    ax.set(xlim=(-half, half), ylim=(-half, half))
    ax.legend(ncols=2, loc="lower center", frameon=False)


def _pattern_db(problem: Problem, x: np.ndarray, directions: np.ndarray) -> np.ndarray:
    """The field in each direction, in dB over that of one element."""
    assert problem.positions is not None
    field = x[x != 0] @ steering(problem.positions[x != 0], directions) / problem.modulus
    return 20 * np.log10(np.maximum(abs(field), 1e-6))


def _marked_directions(problem: Problem) -> list[tuple[str, str, np.ndarray]]:
    if problem.directions is None:
        return []
    kinds = (
        ("beam", BLUE, problem.directions[problem.target != 0]),
        ("null", ORANGE, problem.directions[problem.target == 0]),
    )
    return [kind for kind in kinds if len(kind[2])]


def _draw_pattern_cut(ax: Any, problem: Problem, x: np.ndarray) -> None:
    azimuth = np.linspace(-90, 90, 1441)
    level = _pattern_db(problem, x, np.column_stack([azimuth, 0 * azimuth]))
    bottom, top = level.max() - PATTERN_RANGE_DB, level.max() + 7
    ax.plot(azimuth, level, color="black", linewidth=1)
    for label, colour, directions in _marked_directions(problem):
        # A line array sees only sin(azimuth) cos(elevation).
        seen = np.degrees(np.arcsin(np.sin(np.radians(directions[:, 0])) * np.cos(np.radians(directions[:, 1]))))
        ax.vlines(seen, bottom, top - 6, colour, "dashed", label=label)
        ax.legend(ncols=2, loc="upper center", frameon=False)
    ax.set(title="Beam pattern", xlabel="azimuth (degrees)", ylabel="dB over one element", ylim=(bottom, top))
    ax.set(xlim=(-90, 90), xticks=range(-90, 91, 30))


def _draw_pattern_map(ax: Any, problem: Problem, x: np.ndarray) -> None:
    angles = np.linspace(-90, 90, 181)
    level = np.array([_pattern_db(problem, x, np.column_stack([angles, 0 * angles + el])) for el in angles])
    image = ax.imshow(
        level, origin="lower", extent=(-90, 90, -90, 90), vmin=level.max() - PATTERN_RANGE_DB, cmap="gray"
    )
    ax.figure.colorbar(image, ax=ax, label="dB over one element")
    for label, colour, directions in _marked_directions(problem):
        ax.plot(*directions.T, "o", color=colour, fillstyle="none", markersize=11, markeredgewidth=2, label=label)
        ax.legend(ncols=2, loc="upper center")
    ax.set(title="Beam pattern", xlabel="azimuth (degrees)", ylabel="elevation (degrees)")


def plot_tradeoff(results: Sequence[Result]) -> Figure:
    """The count against the error limit. Filled points are proven; bars reach down to the lower bound."""
    figure = _Figure(figsize=(6.4, 4), layout="constrained")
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
    figure = _Figure(figsize=(6.4, 4), layout="constrained")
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
