"""Telling a line array from a plane, wherever it lies and however it is turned.

The pattern of a line depends only on the angle to its axis. So one cut, through the axis and broadside, shows
all of it. In the line's own frame, which is turned about broadside until the line lies along x, that is the
azimuth cut. A measured line is not quite straight. Its mask is that of a line, but one cut no longer shows all.
"""

import math

import numpy as np

# A line is straight if it strays by this share of its length at most, which covers single precision.
STRAIGHTNESS = 1e-6
# Measuring error may put an element so many wavelengths off a line or a plane, but only this share of its length.
STRAY_WAVELENGTHS, STRAY_SHARE = 0.1, 0.03


def allowed_stray(length: float) -> float:
    return min(STRAY_WAVELENGTHS, STRAY_SHARE * length)


def in_space(positions: np.ndarray) -> np.ndarray:
    """(elements, 3) positions, with a z of 0 if they have none."""
    return np.pad(positions, ((0, 0), (0, 3 - positions.shape[1])))


def lies_along_x(positions: np.ndarray) -> bool:
    """Whether the elements share one y and one z, up to rounding, so that the pattern depends on u alone."""
    length, *widths = np.ptp(positions, axis=0)
    # Far from the origin, the coordinates themselves are rounded more coarsely.
    rounding = 8 * np.spacing(abs(positions).max())
    return bool(max(widths) <= STRAIGHTNESS * length + rounding)


def is_line(positions: np.ndarray) -> bool:
    """Whether the elements lie on one line, in any direction and within measuring error."""
    return _is_near_the_x_axis(turned(positions, -line_angle(positions)))


def line_angle(positions: np.ndarray) -> float:
    """Radians from the x axis to a line's axis, from -45 to 135 degrees. It is 0 for a plane."""
    if lies_along_x(positions[:, :2]):
        return 0.0
    offsets = positions[:, :2] - positions[:, :2].mean(axis=0)
    axis = np.linalg.eigh(offsets.T @ offsets)[1][:, 1]
    run, rise = axis * np.sign(axis[abs(axis).argmax()])
    angle = math.atan2(rise, run)
    return angle if _is_near_the_x_axis(turned(positions, -angle)) else 0.0


def _is_near_the_x_axis(positions: np.ndarray) -> bool:
    if lies_along_x(positions[:, :2]):
        return True
    stray = abs(positions[:, 1] - positions[:, 1].mean()).max()
    # Elements that stand exactly side by side form rows, however close those are. That is no measuring error.
    has_rows = len(np.unique(positions[:, 0].round(9))) < len(np.unique(positions[:, :2].round(9), axis=0))
    return not has_rows and bool(stray <= allowed_stray(np.ptp(positions[:, 0])))


def turned(points: np.ndarray, radians: float) -> np.ndarray:
    """(..., 2 or 3) positions or unit vectors, turned about broadside from x towards y."""
    cos, sin, size = math.cos(radians), math.sin(radians), points.shape[-1]
    return points @ np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]])[:size, :size]
