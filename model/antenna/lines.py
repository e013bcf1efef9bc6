"""Telling a line array from a plane, wherever it lies and however it is turned.

The pattern of a line depends only on the angle to its axis. So one cut, through the axis and broadside, shows
all of it. In the line's own frame, which is turned about broadside until the line lies along x, that is the
azimuth cut.
"""

import math

import numpy as np

# Elements are on a line if they stray from it by this share of its length at most, which covers single precision.
STRAIGHTNESS = 1e-6


def lies_along_x(positions: np.ndarray) -> bool:
    """Whether the elements share one y, up to rounding, so that the pattern depends on u alone."""
    length, width = np.ptp(positions, axis=0)
    # Far from the origin, the coordinates themselves are rounded more coarsely.
    rounding = 8 * np.spacing(abs(positions).max())
    return bool(width <= STRAIGHTNESS * length + rounding)


def is_line(positions: np.ndarray) -> bool:
    """Whether the elements lie on one straight line, in any direction."""
    return lies_along_x(turned(positions, -line_angle(positions)))


def line_angle(positions: np.ndarray) -> float:
    """Radians from the x axis to a line's axis, from -45 to 135 degrees. It is 0 for a plane."""
    if lies_along_x(positions):
        return 0.0
    along = positions[:, np.ptp(positions, axis=0).argmax()]
    run, rise = positions[along.argmax()] - positions[along.argmin()]
    angle = math.atan2(rise, run)
    return angle if lies_along_x(turned(positions, -angle)) else 0.0


def turned(points: np.ndarray, radians: float) -> np.ndarray:
    """(..., 2) positions, or u and v, turned about broadside from x towards y."""
    cos, sin = math.cos(radians), math.sin(radians)
    return points @ np.array([[cos, sin], [-sin, cos]])
