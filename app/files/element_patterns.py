"""An element's gain against the angle from broadside, from a table of two columns."""

import re

import numpy as np

from phasebeam.files.arrays import ELEMENT_PATTERN, open_arrays
from phasebeam.files.atomic import PathLike
from phasebeam.files.problems import LOG
from phasebeam.files.tables.coordinates import real_values
from phasebeam.files.tables.layout import Layout
from phasebeam.model.antenna.elements import Element, as_element
from phasebeam.model.errors import InputError

# A linear gain of 0 has no level in dB, and stands for this one.
FLOOR_DB = -200


def read_element(path: PathLike) -> Element:
    """The first column has degrees from broadside. The header says whether the second is in dB, a field or a power."""
    with open_arrays(path, content=ELEMENT_PATTERN) as arrays:
        stored = next(iter(arrays.values()))
        grid = stored.as_grid(Layout()) if stored.as_grid else None
        shape = stored.shape if grid is None else grid.values.shape
        if len(arrays) > 1 or len(shape) != 2 or shape[1] != 2:
            raise InputError(f"{path} is no element pattern. Give one table: degrees from broadside, and gain in dB.")
        angles, gains = (stored.read(()).real if grid is None else real_values(grid, [0, 1])).T
    header = [] if grid is None else grid.header
    angle_label, gain_label = (" ".join(row[column] for row in header).lower() for column in (0, 1))
    if re.search(r"(?<![a-z])rad", angle_label):
        angles = np.degrees(angles).round(9)
    gains_db, meaning = _in_decibels(gains, gain_label, path)
    LOG.info("Read %s: %s, an element's %s at %d angles from broadside.", path, arrays.format, meaning, len(angles))
    return as_element(np.column_stack([angles, gains_db]))


def _in_decibels(gains: np.ndarray, label: str, path: PathLike) -> tuple[np.ndarray, str]:
    """The gains in dB, and what they were taken for. Only a level in dB can be negative."""
    is_negative = bool((gains < 0).any())
    if "db" not in label:
        for words, decibels, meaning in (("field|amplitude|voltage", 20, "field"), ("power|linear", 10, "power")):
            if re.search(words, label):
                if is_negative:
                    raise InputError(f"{path} has a negative {meaning}. Give its magnitude, or add dB to the header.")
                return decibels * np.log10(np.maximum(gains, 10 ** (FLOOR_DB / decibels))), meaning
        if not is_negative:
            raise InputError(f"{path} does not say what its gains are. Name their column 'gain (dB)', field or power.")
    return gains, "gain in dB"
