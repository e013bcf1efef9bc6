"""The picture of a design: its elements, and its pattern against the mask."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from phasebeam.model.antenna.lines import is_line, line_angle, turned
from phasebeam.model.antenna.regions import Region, angles_between
from phasebeam.model.errors import InputError
from phasebeam.plots.elements import draw_elements
from phasebeam.plots.figures import ORANGE, NotebookFigure
from phasebeam.plots.patterns import azimuth_cut, decibels, draw_map, pattern_db

if TYPE_CHECKING:
    from phasebeam.thinning import Design

UNIT, TOP_DB, BELOW_MASK_DB = "dB relative to the main beam", 3.0, 15
Limits = list[tuple[Region, float]]


def plot_design(design: "Design") -> Figure:
    """The elements of a design from `thin`, and its continuous pattern under the mask."""
    result, pattern, positions = design.result, design.pattern, design.result.problem.positions
    if result.x is None or pattern is None or positions is None:
        raise InputError(f"This design is {result.status} and has no antenna settings to draw.")
    widths = [1, 1.7] if is_line(positions) else [1, 1.15, 1]
    figure = NotebookFigure(figsize=(4.4 * sum(widths), 4.1), layout="constrained")
    axes = figure.subplots(1, len(widths), width_ratios=widths)
    nulls = "" if pattern.null_db is None else f", nulls {pattern.null_db:.1f} dB"
    figure.suptitle(
        f"{result.count} of {len(positions)} elements: sidelobes {pattern.sidelobe_db:.1f} dB{nulls}, beamwidth "
        f"{' x '.join(f'{w:.3g}°' for w in pattern.beamwidths)}, directivity {pattern.directivity_dbi:.1f} dBi"
    )
    draw_elements(axes[0], result.problem, result.x)
    draw = _draw_line if is_line(positions) else _draw_plane
    draw(axes[1:], positions, result.x / pattern.peak, design.mask.limits(positions))
    return figure


def _draw_line(axes: Any, positions: np.ndarray, x: np.ndarray, limits: Limits) -> None:
    turn = line_angle(positions)
    positions = turned(positions, -turn)
    cut = azimuth_cut(positions)
    cut = np.unique(np.vstack([cut, *(region.corners for region, _ in limits)]), axis=0)
    ceiling = np.full(len(cut), TOP_DB)
    for region, share in limits:
        left, right = region.corners[:, 0]
        inside = (left <= cut[:, 0]) & (cut[:, 0] <= right) & (region.depth(cut) >= 0)
        ceiling[inside] = np.minimum(ceiling[inside], decibels(np.array(share)))
    _draw_under_mask(axes[0], cut[:, 0], pattern_db(positions, x, cut), ceiling)
    label = "degrees from broadside, along the line" if turn else "azimuth (degrees)"
    axes[0].set(title="Beam pattern", xlabel=label, xlim=(-90, 90), xticks=range(-90, 91, 30))


def _draw_plane(axes: Any, positions: np.ndarray, x: np.ndarray, limits: Limits) -> None:
    (sidelobes, share), *sectors = limits
    grid, level = draw_map(axes[0], positions, x, UNIT)
    angles = np.degrees(angles_between(grid.reshape(-1, 2), sidelobes.beams))
    cone = np.degrees(sidelobes.cone)
    axes[0].contour(grid[..., 0], grid[..., 1], angles.reshape(level.shape), [cone], colors=ORANGE, linewidths=1)
    for sector, _ in sectors:
        low, high = sector.corners
        axes[0].add_patch(Rectangle(tuple(low), *(high - low), fill=False, color=ORANGE, linewidth=1.5))
    # The map shows where lobes are. How high they are shows better in the highest level on each ring.
    step = grid[0, 1, 0] - grid[0, 0, 0]
    rings = np.floor((angles - cone) / step).astype(int)
    highest = np.full(np.ptp(rings) + 1, -np.inf)
    np.maximum.at(highest, rings - rings.min(), level.ravel())
    inner_edges = cone + step * (np.arange(len(highest)) + rings.min())
    _draw_under_mask(axes[1], inner_edges, highest, np.where(inner_edges < cone, TOP_DB, decibels(np.array(share))))
    axes[1].set(title="Highest level around the beam", xlabel="degrees from the beam", xlim=(0, inner_edges[-1]))


def _draw_under_mask(ax: Any, angles: np.ndarray, level: np.ndarray, ceiling: np.ndarray) -> None:
    ax.fill_between(angles, ceiling, TOP_DB, color=ORANGE, alpha=0.12, linewidth=0, step="post")
    ax.step(angles, ceiling, where="post", color=ORANGE, linewidth=1.2, label="mask")
    ax.plot(angles, level, color="black", linewidth=0.9, label="pattern")
    ax.set(ylabel=UNIT, ylim=(ceiling.min() - BELOW_MASK_DB, TOP_DB - 0.5))
    ax.legend(loc="best", frameon=False)
