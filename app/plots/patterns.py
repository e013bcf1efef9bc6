"""Far-field patterns, on grids that are fine enough to show every lobe."""

from typing import Any

import numpy as np

from phasebeam.model.antenna.arrays import aperture
from phasebeam.model.antenna.elements import ISOTROPIC, Element
from phasebeam.model.antenna.peaks import FarField
from phasebeam.model.antenna.regions import unit_vectors

RANGE_DB = 40


def decibels(field: np.ndarray) -> np.ndarray:
    return 20 * np.log10(np.maximum(field, 1e-9))


def pattern_db(
    positions: np.ndarray, x: np.ndarray, directions: np.ndarray, element: Element = ISOTROPIC
) -> np.ndarray:
    """The level in each of (directions, 2) degrees."""
    if not x.any():
        return decibels(np.zeros(len(directions)))
    return decibels(FarField(positions, x, element).at(unit_vectors(directions), quick=True))


def azimuth_cut(positions: np.ndarray) -> np.ndarray:
    azimuth = np.linspace(-90, 90, int(np.clip(50 * aperture(positions), 1440, 20_000)) + 1)
    return np.column_stack([azimuth, 0 * azimuth])


def draw_map(
    ax: Any, positions: np.ndarray, x: np.ndarray, unit: str, element: Element = ISOTROPIC
) -> tuple[np.ndarray, np.ndarray]:
    """The level over azimuth and elevation. Returns the (elevation, azimuth, 2) grid and the level on it."""
    angles = np.linspace(-90, 90, int(np.clip(30 * aperture(positions), 180, 400)) + 1)
    grid = np.stack(np.meshgrid(angles, angles), axis=-1)
    level = pattern_db(positions, x, grid.reshape(-1, 2), element).reshape(grid.shape[:2])
    image = ax.imshow(level, origin="lower", extent=(-90, 90, -90, 90), vmin=level.max() - RANGE_DB, cmap="gray")
    ax.figure.colorbar(image, ax=ax, label=unit)
    ax.set(title="Beam pattern", xlabel="azimuth (degrees)", ylabel="elevation (degrees)")
    return grid, level
