"""The pattern of one element, which multiplies that of the array. It is the same all round broadside.

A direction is given by w, the cosine of its angle from broadside. An element's highest field is 1.
"""

import math
import numbers
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from phasebeam.model.errors import InputError
from phasebeam.model.problem import finite_array

# A beam where the element's field is below this, which is -60 dB, is refused.
LEAST_FIELD = 1e-3


class Element(ABC):
    """An element's field, and its exact range over any band of angles, which the search for peaks needs."""

    @abstractmethod
    def field(self, w: np.ndarray) -> np.ndarray:
        """The field in each direction."""

    @property
    def never_rises(self) -> bool:
        """Whether the field never grows on the way from broadside to the horizon."""
        return True

    def highest(self, least_w: np.ndarray, most_w: np.ndarray) -> np.ndarray:
        """The highest field within each band."""
        return self.field(most_w)

    def lowest(self, least_w: np.ndarray, most_w: np.ndarray) -> np.ndarray:
        """The lowest field within each band."""
        return self.field(least_w)


@dataclass(frozen=True)
class Isotropic(Element):
    """The same field in every direction, behind the array too."""

    def field(self, w: np.ndarray) -> np.ndarray:
        return np.ones(np.shape(w))


@dataclass(frozen=True)
class Cosine(Element):
    """A field of cos(angle from broadside)^exponent, and none behind the array."""

    exponent: float

    def field(self, w: np.ndarray) -> np.ndarray:
        return np.where(w >= 0, np.clip(w, 0, 1) ** self.exponent, 0.0)


@dataclass(frozen=True, eq=False)
class Table(Element):
    """Gains in dB at rising angles in degrees, joined by straight lines. There is no field past the last angle."""

    angles: np.ndarray
    gains_db: np.ndarray

    def field(self, w: np.ndarray) -> np.ndarray:
        return 10 ** (np.interp(_degrees(w), self.angles, self.gains_db, right=-math.inf) / 20)

    @property
    def never_rises(self) -> bool:
        return bool((np.diff(self.gains_db) <= 0)[self.angles[:-1] < 90].all())

    def highest(self, least_w: np.ndarray, most_w: np.ndarray) -> np.ndarray:
        return self._extreme(np.maximum, least_w, most_w)

    def lowest(self, least_w: np.ndarray, most_w: np.ndarray) -> np.ndarray:
        return self._extreme(np.minimum, least_w, most_w)

    def _extreme(self, choose: np.ufunc, least_w: np.ndarray, most_w: np.ndarray) -> np.ndarray:
        """Straight lines have their extremes at the ends of a band, or at the rows of the table within it."""
        at_the_ends = choose(self.field(least_w), self.field(most_w))
        first, end = np.searchsorted(self.angles, _degrees(np.array([most_w, least_w])))
        within = choose.reduceat(np.append(self.gains_db, 0), np.column_stack([first, end]).ravel())[::2]
        return np.where(first < end, choose(at_the_ends, 10 ** (within / 20)), at_the_ends)


ISOTROPIC = Isotropic()


def as_element(element: Any) -> Element:
    """None is isotropic, a number q is cos^q, and a table has rows of degrees from broadside and gain in dB."""
    if element is None or isinstance(element, Element):
        return element or ISOTROPIC
    if isinstance(element, numbers.Real) and not isinstance(element, bool):
        if not 0 <= float(element) < math.inf:
            raise InputError(f"element is the q of a field of cos^q. Give a finite q of 0 or more, not {element!r}.")
        return Cosine(float(element))
    advice = "Give element as the q of cos^q, or as a table whose rows hold degrees from broadside and gain in dB."
    if isinstance(element, str | bool):
        raise InputError(advice)
    table = finite_array("element", list(element.items()) if isinstance(element, dict) else element)
    if table.ndim != 2 or 2 not in table.shape or not table.size or table.imag.any():
        raise InputError(advice)
    angles, gains = table.real.T if table.shape[1] == 2 else table.real
    return _table(angles, gains)


def _table(angles: np.ndarray, gains: np.ndarray) -> Table:
    distinct, first, place = np.unique(abs(angles), return_index=True, return_inverse=True)
    if distinct[0] != 0 or not 90 <= distinct[-1] <= 180:
        raise InputError(
            f"The element's table runs from {distinct[0]:g} to {distinct[-1]:g} degrees from broadside. "
            "It must start at 0 and end between 90 and 180, with the angles in its first column."
        )
    differs = abs(gains - gains[first][place]) > 1e-6
    if differs.any():
        raise InputError(
            f"The element's table has two gains at {abs(angles[differs.argmax()]):g} degrees from broadside. "
            "The pattern must be the same all round broadside, so give one gain for each angle from 0 up."
        )
    return Table(distinct, gains[first] - gains.max())


def _degrees(w: np.ndarray) -> np.ndarray:
    return np.degrees(np.arccos(np.clip(w, -1, 1)))


def failed_elements(failed: Iterable[int] | None, elements: int) -> tuple[int, ...]:
    """The distinct numbers in `failed`, in order."""
    advice = f"Give failed as a list of element numbers, from 0 to {elements - 1}"
    try:
        given = [] if failed is None else list(failed)
    except TypeError:
        raise InputError(f"{advice}, not {failed!r}.") from None
    for number in given:
        if isinstance(number, bool) or not isinstance(number, numbers.Real) or number not in range(elements):
            raise InputError(f"{advice}; {number} is none.")
    if len(set(given)) == elements:
        raise InputError("Every element has failed, so there is nothing to switch on. Check the list.")
    return tuple(sorted({int(number) for number in given}))
