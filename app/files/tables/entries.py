"""Tables with one row per entry, such as antenna,user,re,im."""

import math
import re
from collections.abc import Sequence

import numpy as np

from phasebeam.files.stored import ORIENTATIONS, Stored, in_memory
from phasebeam.files.tables.grid import Grid
from phasebeam.files.tables.names import antenna_place, axis_named, is_coordinate
from phasebeam.model.errors import InputError


def key_columns(grid: Grid, labels: Sequence[str], free: Sequence[int], pairs: int) -> list[int]:
    """Those of the unpaired columns `free` that place each entry; none if this is no such table."""
    axes = {column: axis for column in free if (axis := axis_named(labels[column]))}
    if len(axes) == 2 == len(set(axes.values())) and not grid.values[:, list(axes)].imag.any():
        keys = list(axes)[:: -1 if list(axes.values()) == ["column", "row"] else 1]
        rest = [column for column in free if column not in axes]
        further = [column for column in rest if is_coordinate(labels[column]) and not grid.values[:, column].imag.any()]
        values = pairs or (len(rest) - len(further) + 1) // 2
        # Beside several values, a row and a column are rather an element's place in a plane.
        if not values or (values > 1 and set(axes.values()) != {"antenna", "user"}):
            return []
        repeats = len(set(zip(*map(grid.cells, keys), strict=True))) < len(grid.rows)
        return keys + further * repeats
    if keys := _antenna_and_another(grid, labels, free, pairs):
        return keys
    # Without such names, the first two columns must run through a grid, or nearly so.
    if list(free[:2]) != [0, 1] or len(free) + 2 * pairs not in (3, 4) or len(grid.rows) < 4:
        return []
    # The first row may be a size line, and a few may be mistyped; those are refused later.
    values = grid.values[1:][np.isfinite(grid.values[1:, :2]).all(axis=1)]
    places, entries = values[:, :2], np.nan_to_num(values[:, 2:])
    if not places.size or (places != abs(places).round()).any() or (entries == entries.round()).all():
        return []
    sides, distinct = np.ptp(places.real, axis=0) + 1, len(np.unique(places.real, axis=0))
    from_the_start = places.real.min(axis=0).max() <= 1 and sides.min() > 1
    return [0, 1] if from_the_start and distinct >= 0.75 * max(sides.prod(), len(places)) else []


def _antenna_and_another(grid: Grid, labels: Sequence[str], free: Sequence[int], pairs: int) -> list[int]:
    """The keys of a table that gives each antenna's entry for every angle, subcarrier or the like."""
    antennas = [column for column in free if axis_named(labels[column]) == "antenna"]
    others = [column for column in free if column not in antennas and (pairs or is_coordinate(labels[column]))]
    others = [column for column in others if len(set(grid.cells(column))) > 1 and not grid.values[:, column].imag.any()]
    if len(antennas) != 1 or pairs > 1 or (not pairs and len(free) != 3):
        return []
    grids = [column for column in others if _run_through_a_grid(grid.cells(antennas[0]), grid.cells(column))]
    return sorted([*antennas, *grids]) if len(grids) == 1 else []


def _run_through_a_grid(first: list[str], second: list[str]) -> bool:
    """Whether two columns list nearly every combination of their values. Gaps and repeats are refused later."""
    sides = len(set(first)), len(set(second))
    return min(sides) > 1 and len(set(zip(first, second, strict=True))) >= 0.75 * max(math.prod(sides), len(first))


def _numbers(grid: Grid, column: int) -> np.ndarray | None:
    """The column's whole numbers, which may follow a word, as in "ant3"."""
    values = grid.values[:, column]
    if grid.wordy[:, column].all():
        found = [re.fullmatch(r"[^\d.,-]+(\d{1,9})", cell) for cell in grid.cells(column)]
        values = np.array([int(match[1]) if match else math.nan for match in found])
    whole = (values == values.real.round()) & (values.real >= 0) & (values.real < 2**31)
    return values.real.astype(int) if whole.all() else None


def gathered(grid: Grid, labels: Sequence[str], keys: Sequence[int], values: np.ndarray, entries: np.ndarray) -> Stored:
    """The array with one axis for each key column, in which every entry must be given once.

    `values` is the grid's, with their signs. `entries` is (rows, values for each); several make a last axis.
    """
    antennas = antenna_place(labels[keys[0]], labels[keys[1]])
    keys = [keys[1], keys[0], *keys[2:]] if antennas == 1 else keys
    names = [labels[column][:40] or f"column {grid.numbers[column]} =" for column in keys]
    ticks, places = [], []
    for axis, column in enumerate(keys):
        # Antennas and users are counted. An angle or a frequency takes any values, in rising order.
        is_measured = is_coordinate(labels[column]) and not axis_named(labels[column]) and antennas is not None
        is_counted = axis < 2 and not is_measured
        numbers = _numbers(grid, column) if is_counted else values[:, column].real
        if numbers is None or not np.isfinite(numbers).all():
            raise InputError(
                f"{grid.name}: column {grid.numbers[column]} needs a whole number in every row. Correct it."
            )
        found, place = np.unique(numbers, return_inverse=True)
        counted = np.arange(len(found)) + min(found[0], 1)
        if is_counted and (found != counted).any():
            absent = counted[(found != counted).argmax()]
            raise InputError(f"{grid.name}: every entry of {names[axis]} {absent} is missing. Count from 0 or 1.")
        ticks.append(found)
        places.append(place)

    def entry(position: Sequence[int]) -> str:
        return ", ".join(f"{name} {tick[i]:g}" for name, tick, i in zip(names, ticks, position, strict=True))

    shape, order = tuple(map(len, ticks)), np.lexsort(places[::-1])
    listed = np.array(places).T[order]
    repeated = (listed[1:] == listed[:-1]).all(axis=1)
    if repeated.any():
        at = repeated.argmax()
        lines = f"rows {grid.rows[order[at]].line} and {grid.rows[order[at + 1]].line}"
        raise InputError(f"{grid.name}: the entry for {entry(listed[at])} is repeated, in {lines}. Keep one of them.")
    if len(listed) < math.prod(shape):
        expected = np.array(np.unravel_index(np.arange(len(listed) + 1), shape)).T
        gap = np.append((listed != expected[:-1]).any(axis=1), True).argmax()
        raise InputError(f"{grid.name}: the entry for {entry(expected[gap])} is missing. Add it, as 0 if it is zero.")
    axes = " x ".join(f"{name.removesuffix(' =')} from {tick[0]:g}" for name, tick in zip(names, ticks, strict=True))
    array = entries[order].reshape(shape + entries.shape[1:] * (entries.shape[1] > 1))

    def describe_cell(*position: int) -> str:
        line = grid.rows[order[np.ravel_multi_index(position, shape)]].line
        return f"the entry in row {line}, for {entry(position)}, is empty or not finite"

    stored = in_memory(array)._replace(
        notes=(f"one row per entry: {axes}",), describe_cell=describe_cell if array.ndim == 2 else None
    )
    if antennas is not None:
        # With the users' column first, either orientation is a fair description of the file.
        return stored._replace(orientations=ORIENTATIONS[: 1 + (keys[1] < keys[0])])
    return stored
