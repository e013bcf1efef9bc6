"""Array thinning: the "users" are directions in which the far field must be a beam or a null."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from phasebeam.model.errors import InputError
from phasebeam.model.instances import whole_number
from phasebeam.model.problem import Problem, check_size, finite_array, positive_number

Direction = float | tuple[float, float]


def planar_array(rows: int, columns: int, spacing: float = 0.5) -> np.ndarray:
    """(rows * columns, 2) positions in wavelengths, row by row, centred on the origin."""
    check_size(whole_number("rows", rows, 1) * whole_number("columns", columns, 1), 1)
    y, x = np.indices((rows, columns)).reshape(2, -1)
    return positive_number("spacing", spacing) * np.column_stack([x - x.mean(), y - y.mean()])


def line_array(elements: int, spacing: float = 0.5) -> np.ndarray:
    """(elements, 2) positions in wavelengths along the x axis."""
    return planar_array(1, whole_number("elements", elements, 1), spacing)


def steering(positions: np.ndarray, directions: np.ndarray) -> np.ndarray:
    """(antennas, directions) exp(2 pi i (x sin(az) cos(el) + y sin(el))), angles in degrees from broadside."""
    azimuth, elevation = np.radians(directions).T
    return np.exp(2j * np.pi * positions @ np.array([np.sin(azimuth) * np.cos(elevation), np.sin(elevation)]))


def thinning_problem(
    positions: ArrayLike,
    beams: Sequence[Direction],
    nulls: Sequence[Direction] = (),
    *,
    level: float,
    max_error: float,
    phase_bits: int | None = None,
) -> Problem:
    """The fewest isotropic elements whose field is `level` in each beam direction and 0 in each null.

    A direction is an azimuth, or (azimuth, elevation). One element has field 1. All beams get the
    same phase at the origin of `positions`.
    """
    places = finite_array("positions", positions).real
    if places.ndim != 2 or places.shape[1] != 2 or len(beams) == 0:
        raise InputError("Array thinning needs positions of shape (elements, 2) and at least one beam direction.")
    pairs = [(d, 0) if np.ndim(d) == 0 else d for d in (*beams, *nulls)]
    directions = finite_array("directions", pairs).real
    if directions.shape[1:] != (2,) or abs(directions).max() > 90:
        raise InputError("Give each direction as azimuth or (azimuth, elevation), from -90 to 90 degrees.")
    target = [positive_number("level", level)] * len(beams) + [0.0] * len(nulls)
    return Problem(
        steering(places, directions),
        target,
        max_error,
        phase_bits=phase_bits,
        positions=places,
        directions=directions,
    )
