"""An array in a file, whose shape is known before its data is read."""

import math
import re
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from phasebeam.files.tables.layout import Layout
from phasebeam.model.errors import InputError

# For formats that cannot read a slice alone: 2 GiB of complex numbers.
MAX_WHOLE_ENTRIES = 2**27
MAX_NESTING = 16
# The most members of one cell or array of structs. A small file can declare any number.
MAX_MEMBERS = 2**20
ORIENTATIONS = ("antennas-users", "users-antennas")
# The name of an array to which its file gives none.
UNNAMED = "data"
# The keys with one number for each user or antenna, and the number that asks for nothing.
NO_LIMIT = {"user_min": 0.0, "user_max": math.inf, "fixed_phases": math.nan}
# An entry under one of these names changes the problem, so it is read or refused, and never passed over.
SETTING_NAMES = ("max_error", "delta", "modulus", "phase_bits", *NO_LIMIT)


class Stored(NamedTuple):
    """`read(index)` returns array[index] for a tuple of integers and slices.

    Attributes:
        may_be_pairs: JSON has no complex numbers, so a vector of them arrives as (length, 2).
        notes: what was joined, dropped or reordered to make this array.
        refusal: why the array cannot be read at all.
        vet: for a table, raises if the given rows and columns include one that may not be data.
        describe_cell: for a table, the place and the fault of an entry that is not finite.
        with_parts: this array under another meaning of its pairs, if the format has a way of its own to join them.
        with_layout: for a table, this array under a given header row and choice of columns.
        as_grid: for a table, its header and cells under a given layout, for a reader that wants no channel.
        settings: the settings that a table names, and that are not read from it.
        orientations: if the file itself says that the array is antennas x users, the arguments that agree with it.
    """

    shape: tuple[int, ...]
    read: Callable[[tuple], np.ndarray]
    may_be_pairs: bool = False
    notes: tuple[str, ...] = ()
    refusal: str = ""
    vet: Callable[[np.ndarray, np.ndarray], None] | None = None
    describe_cell: Callable[[int, int], str] | None = None
    with_parts: Callable[[str], "Stored"] | None = None
    with_layout: Callable[[Layout], "Stored"] | None = None
    as_grid: Callable[[Layout], Any] | None = None
    settings: tuple[str, ...] = ()
    orientations: tuple[str, ...] = ()

    def read_all(self) -> np.ndarray:
        if self.vet:
            self.vet(*map(np.arange, self.shape))
        return self.read(())


Named = Iterator[tuple[str, Stored]]


def in_memory(array: np.ndarray) -> Stored:
    return Stored(array.shape, array.__getitem__)


def read_whole(name: str, shape: tuple[int, ...], read: Callable[[], Any]) -> Stored:
    """An array that has to be read entirely, which its header may rule out."""

    def checked(index: tuple) -> np.ndarray:
        if math.prod(shape) > MAX_WHOLE_ENTRIES:
            raise InputError(
                f"{name} has {math.prod(shape):,} entries, and at most {MAX_WHOLE_ENTRIES:,} are read at once. "
                "Save a part of it, or use .npy, HDF5 or .mat v7.3, which are read slice by slice."
            )
        array = read()
        return (array.toarray() if hasattr(array, "toarray") else array)[index]

    return Stored(shape, checked)


def refused(shape: tuple[int, ...], why: str) -> Stored:
    """An array that is listed, but is an error to use."""

    def refuse(index: tuple) -> np.ndarray:
        raise InputError(why)

    return Stored(shape, refuse, refusal=why)


def too_many_members(name: str) -> Stored:
    return refused((), f"{name} has more than {MAX_MEMBERS:,} members. Save the channel as a variable of its own.")


def not_numbers(name: str) -> Named:
    """Text and the like is passed over, unless it is, or lies within, a setting, which must not be lost."""
    if not set(re.split(r"[./{(\[]", name)).isdisjoint(SETTING_NAMES):
        yield name, refused((), f"{name} in the file holds no numbers. Save it as numbers, or pass it as an argument.")


def _with_element_axes(stored: Stored, element_shape: tuple[int, ...]) -> Stored:
    """An array whose elements are small arrays themselves, with their axes after its own."""
    own_axes = len(stored.shape)

    def read(index: tuple) -> np.ndarray:
        values = stored.read(index[:own_axes])
        kept_axes = (slice(None),) * (values.ndim - len(element_shape))
        return values[kept_axes + index[own_axes:]]

    return Stored(stored.shape + element_shape, read)


def numeric_fields(name: str, dtype: np.dtype, stored: Stored) -> Named:
    """The array if it holds numbers, or each numeric field of a compound type as name.field."""

    def field_of(field: str) -> Stored:
        return Stored(stored.shape, lambda index: stored.read(index)[field])

    if dtype.subdtype:
        base, element_shape = dtype.subdtype
        yield from numeric_fields(name, base, _with_element_axes(stored, element_shape))
    elif dtype.kind in "biufc":
        yield name, stored
    elif not dtype.names:
        yield from not_numbers(name)
    for field in dtype.names or ():
        yield from numeric_fields(f"{name}.{field}", dtype[field], field_of(field))
