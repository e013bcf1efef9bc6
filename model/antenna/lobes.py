"""The lobes inside the cone that a mask leaves free: the main beam, and any other.

A lobe is a local maximum of the field over the visible directions, u^2 + v^2 <= 1. It is either a summit of the
field in the u-v plane, or a point of the horizon towards which the field is still rising. Each kind is spotted on
a grid of its own, and then climbed.
"""

import math
from collections.abc import Callable

import numpy as np

from phasebeam.model.antenna.peaks import FarField
from phasebeam.model.antenna.regions import EDGE, Region, directions_of, unit_vectors

# Grid points across a sidelobe, along a curve and each way in the plane.
CURVE_DENSITY, PLANE_DENSITY = 64, 12
# A climb ends at steps of this share of a sidelobe's width.
LAST_STEP = 1e-6
MOST_MOVES = 1000
# Fields that differ by less than this share are equal but for rounding.
ROUNDING = 1e-12


def local_maxima(field: FarField, cone: Region) -> np.ndarray:
    """(lobes, 2) u and v of the lobes within the cone around one beam, highest first."""
    if cone.is_azimuth_cut:
        found = np.vstack([_summits_of_a_line(field, cone), _rising(field, np.array([[-1.0, 0], [1.0, 0]]))])
    elif math.acos(unit_vectors(cone.beams[0])[2]) + cone.cone < math.pi / 2:
        found = _summits_of_a_plane(field, cone)
    else:
        found = np.vstack([_summits_of_a_plane(field, cone), _rising(field, _tops_of_the_horizon(field))])
    visible = np.linalg.norm(found, axis=1) <= 1 + EDGE
    found = found[visible & (cone.depth(directions_of(found)) > EDGE)]
    return found[np.argsort(-field.at(found), kind="stable")]


def main_beam(field: FarField, cone: Region, maxima: np.ndarray) -> np.ndarray:
    """The azimuth and elevation of the cone's highest field, on a line's azimuth cut. The mask's beam wins a tie."""
    # Where the field rises out of the cone, the highest point is on its edge, and is no lobe.
    highest = field.peaks(cone._replace(of_a_line=False)).directions[:1]
    return _first_of_the_highest(field, np.vstack([cone.beams, directions_of(maxima[:1]), highest]))


def top_of_the_fan(field: FarField, cone: Region, on_the_cut: np.ndarray) -> np.ndarray:
    """Errors in its positions, or its elements' pattern, can move the peak of a line's `main_beam` off the cut."""
    if not cone.of_a_line:
        return on_the_cut
    return _first_of_the_highest(field, np.vstack([on_the_cut, field.peaks(cone).directions[:1]]))


def _first_of_the_highest(field: FarField, directions: np.ndarray) -> np.ndarray:
    heights = field.at(unit_vectors(directions))
    return directions[np.argmax(heights >= heights.max() * (1 - ROUNDING))]


def highest_other_lobe(field: FarField, maxima: np.ndarray, main_beams: np.ndarray) -> float:
    """The field at the first of the `maxima` that is no part of a main beam; 0 if there is none."""
    for summit in maxima:
        if all(_dips_between(field, summit, beam) for beam in unit_vectors(main_beams)[:, :2]):
            return float(field.at(summit[None])[0])
    return 0.0


def _dips_between(field: FarField, summit: np.ndarray, beam: np.ndarray) -> bool:
    """Whether the field falls below the summit's on the straight way to the beam, which makes them two lobes."""
    shares = np.append(0, np.geomspace(1e-5, 1, 100))
    fields = field.at(summit + np.outer(shares, beam - summit))
    return bool(fields.min() < fields[0] * (1 - 1e-9))


def _summits_of_a_line(field: FarField, cone: Region) -> np.ndarray:
    step = field.lobe / CURVE_DENSITY
    u, _ = _grid_over(cone, step)
    points = np.column_stack([u, np.zeros(len(u))])
    starts = points[1:-1][_is_local_maximum(field.at(points))]
    return _climb(field.at, starts, step * np.array([[-1, 0], [1, 0]]), LAST_STEP * CURVE_DENSITY)


def _summits_of_a_plane(field: FarField, cone: Region) -> np.ndarray:
    step = field.lobe / PLANE_DENSITY
    u, v = _grid_over(cone, step)
    # Three rows of the grid are in memory at a time.
    rows = (field.at(np.column_stack([u, np.full(len(u), height)])) for height in v)
    below, row = next(rows), next(rows)
    starts = []
    for height, above in zip(v[1:-1], rows, strict=True):
        is_start = _is_local_maximum(row) & (row[1:-1] >= np.maximum(below, above)[1:-1])
        starts += [(across, height) for across in u[1:-1][is_start]]
        below, row = row, above
    # The lobes of a long, thin array are ridges. Steps along the array's own axes follow them quickly.
    axes = np.linalg.svd(np.cov(field.positions[:, :2].T, bias=True))[0].T
    compass = np.array([(across, up) for across in (-1, 0, 1) for up in (-1, 0, 1) if across or up])
    return _climb(field.at, np.reshape(starts, (-1, 2)), step * compass @ axes, LAST_STEP * PLANE_DENSITY)


def _tops_of_the_horizon(field: FarField) -> np.ndarray:
    """(points, 2) u and v of the local maxima on the way round the horizon."""

    def on_the_horizon(angles: np.ndarray) -> np.ndarray:
        return np.hstack([np.cos(angles), np.sin(angles)])

    def height(angles: np.ndarray) -> np.ndarray:
        return field.at(on_the_horizon(angles))

    count = math.ceil(2 * np.pi * CURVE_DENSITY / field.lobe)
    step = 2 * np.pi / count
    angles = step * np.arange(-1, count + 1)[:, None]
    starts = angles[1:-1][_is_local_maximum(height(angles))]
    return on_the_horizon(_climb(height, starts, step * np.array([[-1], [1]]), LAST_STEP * CURVE_DENSITY))


def _rising(field: FarField, horizon: np.ndarray) -> np.ndarray:
    """Those points of the horizon where the field is no lower than just inside."""
    inside = horizon * (1 - LAST_STEP * field.lobe)
    return horizon[field.at(horizon) >= field.at(inside) * (1 - ROUNDING)]


def _grid_over(cone: Region, step: float) -> tuple[np.ndarray, np.ndarray]:
    """The u and v of a grid that covers the cone with a margin, even past the horizon."""
    beam, chord = unit_vectors(cone.beams[0])[:2], 2 * math.sin(cone.cone / 2)
    low, high = np.maximum(beam - chord, -1) - 3 * step, np.minimum(beam + chord, 1) + 3 * step
    return np.arange(low[0], high[0], step), np.arange(low[1], high[1], step)


def _is_local_maximum(values: np.ndarray) -> np.ndarray:
    """For all but the first and last value, whether it is a local maximum. Where there is no field, none is."""
    return (values[1:-1] >= np.maximum(values[:-2], values[2:])) & (values[1:-1] > 0)


def _climb(
    height: Callable[[np.ndarray], np.ndarray], starts: np.ndarray, moves: np.ndarray, last_scale: float
) -> np.ndarray:
    """Take each start up to a local maximum, by `moves` that halve whenever none leads up, and else grow back."""
    points, heights, scales = starts.copy(), height(starts), np.ones(len(starts))
    for _ in range(MOST_MOVES):
        climbing = np.flatnonzero(scales > last_scale)
        if not len(climbing):
            break
        around = points[climbing, None] + scales[climbing, None, None] * moves
        found = height(around.reshape(-1, moves.shape[1])).reshape(len(climbing), len(moves))
        up = found.max(axis=1) > heights[climbing] * (1 + ROUNDING / 10)
        points[climbing[up]] = around[up, found[up].argmax(axis=1)]
        heights[climbing[up]] = found[up].max(axis=1)
        scales[climbing] = np.where(up, np.minimum(2 * scales[climbing], 1), scales[climbing] / 2)
    # A climb that has not ended is on a long slope, and not on a summit.
    return points[scales <= last_scale]
