"""Validating the numbers by which a person knows the antennas and users of a subset."""

from typing import Any

import numpy as np

from phasebeam.model.errors import InputError

LARGEST_NUMBER = 2**31


def own_numbers(name: str, values: Any, length: int) -> np.ndarray | None:
    """(length,) distinct whole numbers from 0. None stands for the usual count 0, 1, 2, ..."""
    if values is None:
        return None
    numbers = _whole_numbers(values)
    if numbers is None or len(numbers) != length or len(np.unique(numbers)) != length:
        raise InputError(f"{name} must list {length} different whole numbers from 0. Correct it, or leave it out.")
    if np.array_equal(numbers, np.arange(length)):
        return None
    numbers.flags.writeable = False
    return numbers


def size_of_array(size: Any, antenna_numbers: np.ndarray | None, antennas: int) -> int | None:
    """How many antennas the whole array has. None if the problem has all of them, in their own order."""
    least = antennas if antenna_numbers is None else int(antenna_numbers.max()) + 1
    given = _whole_numbers(least if size is None else size)
    if given is None or len(given) != 1 or given[0] < least:
        raise InputError(f"array_size must be a whole number of at least {least}, not {size!r}.")
    if antenna_numbers is None and given[0] == antennas:
        return None
    return int(given[0])


def labels(numbers: np.ndarray | None, length: int) -> np.ndarray:
    """(length,) `numbers`, or the usual count if there are none."""
    return np.arange(length) if numbers is None else numbers


def _whole_numbers(values: Any) -> np.ndarray | None:
    """`values` as a vector of integers from 0, or None if they are anything else."""
    try:
        given = np.atleast_1d(np.squeeze(values))
    except ValueError:
        return None
    if given.dtype.kind not in "iuf" or given.ndim > 1:
        return None
    if not ((given >= 0) & (given <= LARGEST_NUMBER) & (given == given.round())).all():
        return None
    return given.astype(np.int64)
