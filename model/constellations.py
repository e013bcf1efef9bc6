"""The symbols that a transmitter sends: phase-shift keying (PSK) and square QAM, with Gray labels."""

import math
import re
from dataclasses import dataclass

import numpy as np

from phasebeam.model.errors import unknown_name

NAMES = ("bpsk", "qpsk", "8psk", "16psk", "32psk", "64psk", "16qam", "64qam", "256qam", "1024qam", "4096qam")
OTHER_SPELLINGS = {"2psk": "bpsk", "4psk": "qpsk", "4qam": "qpsk"}


@dataclass(frozen=True, eq=False)
class Constellation:
    """A set of symbols whose mean energy is 1.

    Attributes:
        name: one of NAMES.
        points: (order,) the complex symbols. Those of PSK go anticlockwise round the circle.
        labels: (order,) the bits that each point carries, as an integer. Nearest neighbours differ in one bit.
        symmetry: turning by 360 / symmetry degrees maps the points onto themselves, and no smaller turn does.
        levels: the rising values that I and Q each take, if the points form a square grid, and otherwise None.
    """

    name: str
    points: np.ndarray
    labels: np.ndarray
    symmetry: int
    levels: np.ndarray | None

    @property
    def order(self) -> int:
        """The number of points."""
        return len(self.points)

    @property
    def bits(self) -> int:
        """The bits that one symbol carries."""
        return self.order.bit_length() - 1

    def draw(self, shape: int | tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
        """An array of independent symbols, in which every point is equally likely."""
        return self.points[rng.integers(self.order, size=shape)]


def constellation_named(name: object) -> Constellation:
    """The constellation of a name such as "qpsk", "8psk" or "16qam". "16-QAM" and "QAM16" are understood too."""
    standard = _standard_spelling(name)
    if standard not in NAMES:
        raise unknown_name("constellation", name, NAMES)
    if standard == "bpsk":
        return Constellation(standard, np.array([1 + 0j, -1 + 0j]), gray_code(2), symmetry=2, levels=None)
    if standard == "qpsk":
        diagonals = np.exp(1j * np.pi * (2 * np.arange(4) + 1) / 4)
        return Constellation(standard, diagonals, gray_code(4), symmetry=4, levels=_grid_levels(2))
    order = int(standard[:-3])
    return _psk(order) if standard.endswith("psk") else _square_qam(order)


def names_a_constellation(text: str) -> bool:
    return _standard_spelling(text) in NAMES


def gray_code(length: int) -> np.ndarray:
    """(length,) integers of which each differs from the next in one bit."""
    counting = np.arange(length)
    return counting ^ (counting >> 1)


def _standard_spelling(name: object) -> str:
    text = re.sub(r"[-_ ]", "", str(name).lower())
    text = re.sub(r"^(psk|qam)(\d+)$", r"\2\1", text)
    return OTHER_SPELLINGS.get(text, text)


def _psk(order: int) -> Constellation:
    points = np.exp(2j * np.pi * np.arange(order) / order)
    return Constellation(f"{order}psk", points, gray_code(order), symmetry=order, levels=None)


def _square_qam(order: int) -> Constellation:
    """The upper half of a label's bits chooses the level of I, and the lower half that of Q."""
    side = math.isqrt(order)
    levels, code = _grid_levels(side), gray_code(side)
    points = np.add.outer(levels, 1j * levels).ravel()
    labels = np.add.outer(side * code, code).ravel()
    return Constellation(f"{order}qam", points, labels, symmetry=4, levels=levels)


def _grid_levels(side: int) -> np.ndarray:
    """..., -3, -1, 1, 3, ..., scaled so that I and Q each have a mean energy of 1/2."""
    odd_numbers = np.arange(1 - side, side, 2)
    return odd_numbers / math.sqrt(2 * np.mean(odd_numbers**2))
