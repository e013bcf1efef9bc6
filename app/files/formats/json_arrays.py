"""Arrays in JSON, where a complex number is [re, im], {"re": ..., "im": ...} or a string like "1+2i"."""

import re
from functools import partial
from typing import Any

import numpy as np

from phasebeam.files.numbers import is_number, non_finite, parse_complex
from phasebeam.files.parts import paired
from phasebeam.files.stored import MAX_NESTING, NO_LIMIT, UNNAMED, Named, in_memory, not_numbers, refused
from phasebeam.files.tables.coordinates import names_x_or_y
from phasebeam.files.tables.grid import Row
from phasebeam.files.tables.names import axis_named
from phasebeam.files.tables.table import table_array
from phasebeam.model.errors import InputError

PART_KEYS = (("re", "im"), ("real", "imag"), ("real", "imaginary"))


def to_pairs(array: np.ndarray) -> list:
    """A complex array as nested lists that end in [re, im]."""
    return np.stack([array.real, array.imag], axis=-1).tolist()


def json_arrays(value: Any, name: str = "", depth: int = 0, as_layout: bool = False) -> Named:
    """Every numeric array in a parsed document, named by its path. `as_layout` makes tables of lists of positions."""
    if depth > MAX_NESTING or value is None:
        return
    if isinstance(value, dict) and _parts(value) is None:
        for key, member in value.items():
            yield from json_arrays(member, f"{name}.{key}" if name else key, depth + 1, as_layout)
    elif records := _table_records(value, as_layout):
        rows = [list(records[0]), *([str(record[key]) for key in records[0]] for record in records)]
        yield name or UNNAMED, table_array(name or UNNAMED, [Row(n, cells) for n, cells in enumerate(rows)])
    elif isinstance(value, list) and value and all(isinstance(v, dict) and _parts(v) is None for v in value):
        for number, member in enumerate(value):
            yield from json_arrays(member, f"{name}[{number}]", depth + 1, as_layout)
    elif isinstance(value, bool) or (isinstance(value, str) and not is_number(value)):
        yield from not_numbers(name)
    else:
        name = name or UNNAMED
        if isinstance(value, list) and (null := NO_LIMIT.get(name.rpartition(".")[2])) is not None:
            value = [null if entry is None else entry for entry in value]
        try:
            array = _array(value, ())
        except InputError as fault:
            yield name, refused(_apparent_shape(value), f"{name}: {fault}. Correct that entry.")
            return
        stored = in_memory(array)
        if _ends_in_pairs(array) and array.ndim > 2:
            yield name, paired(name, stored, "re-im")._replace(with_parts=partial(paired, name, stored))
        else:
            yield name, stored._replace(may_be_pairs=_ends_in_pairs(array))


def _table_records(value: Any, as_layout: bool) -> list[dict]:
    """The rows, if this lists entries such as {"antenna": 0, "user": 1, "re": 0.5, "im": -2}, or positions."""
    if not (isinstance(value, list) and value and all(isinstance(member, dict) for member in value)):
        return []
    records = [_with_position_spread(record) for record in value] if as_layout else value
    keys = records[0].keys()
    flat = all(record.keys() == keys for record in records)
    flat = flat and not any(isinstance(member, list | dict) for member in records[0].values())
    has_the_keys = any(map(names_x_or_y, keys)) if as_layout else sum(bool(axis_named(key)) for key in keys) >= 2
    return records if flat and has_the_keys else []


def _with_position_spread(record: dict) -> dict:
    """{"position": [1, 2]} or {"position": {"x": 1, "y": 2}} as {"x position": 1, "y position": 2}."""
    spread: dict[str, Any] = {}
    for key, member in record.items():
        if key.lower().startswith("pos") and isinstance(member, list | dict) and len(member) in (2, 3):
            axes = member.items() if isinstance(member, dict) else zip("xyz", member, strict=False)
            spread |= {f"{axis} {key}": coordinate for axis, coordinate in axes}
        else:
            spread[key] = member
    return spread


def _ends_in_pairs(array: np.ndarray) -> bool:
    return array.dtype.kind == "f" and array.shape[-1:] == (2,)


def _joined(pairs: np.ndarray) -> np.ndarray:
    return np.asarray(pairs[..., 0] + 1j * pairs[..., 1])


def _parts(table: dict) -> tuple[Any, Any] | None:
    lowered = {key.lower(): member for key, member in table.items()}
    return next(((lowered[a], lowered[b]) for a, b in PART_KEYS if lowered.keys() == {a, b}), None)


def _apparent_shape(value: Any) -> tuple[int, ...]:
    shape: list[int] = []
    while isinstance(value, list) and value and len(shape) < 2:
        shape.append(len(value))
        value = value[0]
    return tuple(shape)


def _array(value: Any, place: tuple[int, ...]) -> np.ndarray:
    def fault(what: str) -> InputError:
        words = [f"{axis} {i + 1}" for axis, i in zip(("row", "column"), place, strict=False)]
        return InputError(f"{', '.join(words) or 'the value'} {what}")

    if isinstance(value, list) and len(place) < MAX_NESTING:
        if (plain := _plain_numbers(value)) is not None:
            return plain
        members = [_array(member, (*place, i)) for i, member in enumerate(value)]
        if len({member.ndim for member in members}) > 1:
            # Some entries are [re, im] pairs, and others are written another way.
            least = min(member.ndim for member in members)
            members = [_joined(m) if m.ndim == least + 1 and _ends_in_pairs(m) else m for m in members]
        for i, member in enumerate(members):
            if member.shape != members[0].shape:
                place = (*place, i)
                raise fault("differs in length from the first")
        return np.array(members)
    if isinstance(value, dict) and (parts := _parts(value)):
        real, imaginary = (_array(part, place) for part in parts)
        if real.shape != imaginary.shape:
            raise fault("has real and imaginary parts of different shapes")
        return np.asarray(real + 1j * imaginary)
    try:
        number = parse_complex("" if value is None else str(value))
    except ValueError as error:
        if (special := non_finite(str(value))) is None:
            raise fault(str(error)) from None
        return np.array(special)
    return np.array(number if re.search("[ijIJ(]", str(value)) else number.real)


def _plain_numbers(value: list) -> np.ndarray | None:
    """The quick way, for a row of finite numbers or of pairs of them."""
    flat = [x for pair in value for x in pair] if all(type(v) is list and len(v) == 2 for v in value) else value
    if not all(type(x) is float or (type(x) is int and abs(x) < 2**1000) for x in flat):
        return None
    array = np.array(value, float)
    return array if np.isfinite(array).all() else None
