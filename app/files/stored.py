"""An array in a file, whose shape is known before its data is read."""

import math
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from phasebeam.model.errors import InputError

# For formats that cannot read a slice alone: 2 GiB of complex numbers.
MAX_WHOLE_ENTRIES = 2**27
MAX_NESTING = 16


class Stored(NamedTuple):
    """`read(index)` returns array[index] for a tuple of integers and slices."""

    shape: tuple[int, ...]
    read: Callable[[tuple], np.ndarray]
    # JSON has no complex numbers, so a vector of them arrives as (length, 2).
    may_be_pairs: bool = False


def in_memory(array: np.ndarray) -> Stored:
    return Stored(array.shape, array.__getitem__)


def read_whole(name: str, shape: tuple[int, ...], read: Callable[[], Any]) -> Stored:
    """An array that has to be read entirely, which its header may rule out."""

    def checked(index: tuple) -> np.ndarray:
        if math.prod(shape) > MAX_WHOLE_ENTRIES:
            raise InputError(
                f"{name} has {math.prod(shape):,} entries, and at most {MAX_WHOLE_ENTRIES:,} are read at once. "
                "Save a part of it, or use .npy or .mat v7.3, which are read slice by slice."
            )
        array = read()
        return (array.toarray() if hasattr(array, "toarray") else array)[index]

    return Stored(shape, checked)


def refused(shape: tuple[int, ...], why: str) -> Stored:
    """An array that is listed, but is an error to use."""

    def refuse(index: tuple) -> np.ndarray:
        raise InputError(why)

    return Stored(shape, refuse)


def with_parts_joined(arrays: dict[str, Stored]) -> dict[str, Stored]:
    """The arrays, with each pair such as H_re and H_im replaced by one complex array H."""

    def joined(real: Stored, imaginary: Stored) -> Stored:
        return Stored(real.shape, lambda index: real.read(index) + 1j * imaginary.read(index))

    result = dict(arrays)
    for name, imaginary in arrays.items():
        if match := re.fullmatch(r"(.+?)([_.]?)(im|imag|Im|Imag)", name):
            real = match[1] + match[2] + {"im": "re", "imag": "real", "Im": "Re", "Imag": "Real"}[match[3]]
            # The real part may go by the bare name, unless that array is complex already.
            bare = real not in arrays and match[2] and match[1] in arrays and _is_real(arrays[match[1]])
            real = match[1] if bare else real
            if real in result and (bare or match[1] not in result) and arrays[real].shape == imaginary.shape:
                result[match[1]] = joined(result.pop(real), result.pop(name))
    return result


def _is_real(stored: Stored) -> bool:
    return not np.iscomplexobj(stored.read((slice(0, 1),) * len(stored.shape)))
