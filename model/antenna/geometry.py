"""From positions as they were measured to the array's own frame, in which broadside is the z axis."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from phasebeam.model.antenna.lines import allowed_stray, in_space, is_line, line_angle, turned
from phasebeam.model.errors import InputError
from phasebeam.model.problem import finite_array

# So many wavelengths from the origin, rounding alone turns a phase by a twentieth of a degree.
FARTHEST = 1e12
# An axis of the coordinates is broadside unless the elements stray this many times less along the fitted one.
BETTER_FIT = 3.0


@dataclass(frozen=True, eq=False)
class Geometry:
    """Where the elements of a line or a plane lie.

    Attributes:
        places: (elements, 3) wavelengths in the array's own frame. The last column keeps each element's small
            height above the plane, so no measuring error is lost.
        axes: (3, 3) the directions of growing azimuth, of growing elevation and of broadside, one in each row, in
            the coordinates that were given.
    """

    places: np.ndarray
    axes: np.ndarray

    @property
    def broadside(self) -> np.ndarray:
        return self.axes[2]

    @property
    def is_line(self) -> bool:
        return is_line(self.places)

    @property
    def aperture(self) -> tuple[float, ...]:
        """In wavelengths: the length of a line, or the extent of a plane along its two axes."""
        sides = np.ptp(turned(self.places, -line_angle(self.places)), axis=0)
        return tuple(sides[: 1 if self.is_line else 2].tolist())

    @property
    def stray(self) -> float:
        """How many wavelengths the farthest element lies from the line or the plane."""
        offsets = turned(self.places - self.places.mean(axis=0), -line_angle(self.places))
        return float(np.linalg.norm(offsets[:, 1 if self.is_line else 2 :], axis=1).max())


def array_geometry(positions: ArrayLike) -> Geometry:
    """The geometry of (elements, 2) or (elements, 3) positions in wavelengths. A curved array is refused."""
    given = finite_array("positions", positions).real
    if given.ndim != 2 or given.shape[1] not in (2, 3) or not len(given):
        raise InputError(
            "Array thinning needs positions of shape (elements, 2) or (elements, 3), as line_array, planar_array "
            "and load_positions give."
        )
    check_distance(float(abs(given).max()))
    given = in_space(given)
    offsets = given - given.mean(axis=0)
    rounding = 64 * np.spacing(abs(given).max())
    axes = _own_axes(offsets, rounding)
    heights = offsets @ axes[2]
    is_flat = abs(heights).max() <= rounding
    return Geometry(np.column_stack([given @ axes[:2].T, np.zeros(len(given)) if is_flat else heights]), axes)


def check_distance(wavelengths: float) -> None:
    if wavelengths > FARTHEST:
        raise InputError(
            f"An element lies {wavelengths:g} wavelengths from the origin, where its phase is lost in rounding. "
            "Give positions and spacing in wavelengths."
        )


def _own_axes(offsets: np.ndarray, rounding: float) -> np.ndarray:
    """The axes of the line or plane that fits best, as near to the given x, y and z as they can be."""
    x, y, z = np.eye(3)
    normal, _, longest = np.linalg.eigh(offsets.T @ offsets)[1].T
    allowed = allowed_stray(float(np.ptp(offsets @ longest))) + rounding
    off_the_line = np.linalg.norm(offsets - np.outer(offsets @ longest, longest), axis=1)
    off_the_plane = abs(offsets @ normal)
    if off_the_plane.max() > allowed:
        raise InputError(
            f"This is a curved array: an element lies {off_the_plane.max():.3g} wavelengths from the plane that fits "
            f"best, and measuring error explains {allowed:.3g} at most. Only lines and planes can be thinned. Check "
            "the unit and the frequency, or give one flat face of the array."
        )
    is_straight = off_the_line.max() <= allowed

    def is_broadside(axis: np.ndarray) -> bool:
        heights, fitted = abs(offsets @ axis).max(), (off_the_line if is_straight else off_the_plane).max()
        return bool(heights <= min(allowed, BETTER_FIT * fitted + rounding))

    if is_broadside(z):
        return np.eye(3)
    if is_straight:
        along = longest * np.sign(longest[abs(longest).argmax()])
        along, broadside, across = _at_right_angles(along, z if abs(along[2]) < 0.99 else x, y)
        return np.array([along, across, broadside])
    nearest = int(abs(normal).argmax())
    normal = np.eye(3)[nearest] if is_broadside(np.eye(3)[nearest]) else normal * np.sign(normal[nearest])
    broadside, across, up = _at_right_angles(normal, *np.delete(np.eye(3), nearest, axis=0))
    return np.array([across, up, broadside])


def _at_right_angles(first: np.ndarray, second: np.ndarray, third: np.ndarray) -> np.ndarray:
    """(3, 3) the unit vector `first`, and the others turned as little as makes right angles."""
    second = second - (second @ first) * first
    second /= np.linalg.norm(second)
    last = np.cross(first, second)
    return np.array([first, second, last if last @ third >= 0 else -last])
