"""A thinned array: what was asked of it, and the result that keeps that for saving, checking and drawing."""

from dataclasses import dataclass

import numpy as np

from phasebeam.files.lengths import WAVELENGTHS


@dataclass(frozen=True, eq=False)
class ArrayLayout:
    """The elements as their file lists them.

    Attributes:
        coordinates: (elements, 2 or 3) in `unit`.
        wavelength: in that unit too.
    """

    coordinates: np.ndarray
    unit: str = WAVELENGTHS
    wavelength: float = 1.0
    names: tuple[str, ...] | None = None

    @property
    def positions(self) -> np.ndarray:
        """(elements, 2 or 3) in wavelengths."""
        return self.coordinates / self.wavelength

    def label(self, number: int) -> str:
        """An element's number from 0, with its name if that says more."""
        name = self.names[number] if self.names else ""
        return str(number) if name in ("", str(number)) else f"{number} (named {name})"
