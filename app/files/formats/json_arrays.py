"""Arrays in JSON, where a complex number is [re, im], {"re": ..., "im": ...} or a string like "1+2i"."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from phasebeam.files.numbers import is_number, parse_complex
from phasebeam.files.stored import MAX_NESTING, Stored, refused
from phasebeam.model.errors import InputError

PART_KEYS = (("re", "im"), ("real", "imag"), ("real", "imaginary"))


def to_pairs(array: np.ndarray) -> list:
    """A complex array as nested lists that end in [re, im]."""
    return np.stack([array.real, array.imag], axis=-1).tolist()


def json_arrays(value: Any, name: str = "", depth: int = 0) -> Iterator[tuple[str, Stored]]:
    """Every numeric array in a parsed document, named by its path."""
    if depth > MAX_NESTING or value is None or isinstance(value, bool):
        return
    if isinstance(value, dict) and _parts(value) is None:
        for key, member in value.items():
            yield from json_arrays(member, f"{name}.{key}" if name else key, depth + 1)
    elif isinstance(value, list) and value and all(isinstance(v, dict) and _parts(v) is None for v in value):
        for number, member in enumerate(value):
            yield from json_arrays(member, f"{name}[{number}]", depth + 1)
    elif not isinstance(value, str) or is_number(value):
        name = name or "data"
        try:
            array = _array(value, ())
        except InputError as fault:
            yield name, refused(_apparent_shape(value), f"{name}: {fault}. Correct that entry.")
            return
        pairs = _ends_in_pairs(array)
        if pairs and array.ndim > 2:
            array, pairs = _joined(array), False
        yield name, Stored(array.shape, array.__getitem__, may_be_pairs=pairs)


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
        raise fault(str(error)) from None
    return np.array(number if re.search("[ijIJ(]", str(value)) else number.real)


def _plain_numbers(value: list) -> np.ndarray | None:
    """The quick way, for a row of finite numbers or of pairs of them."""
    flat = [x for pair in value for x in pair] if all(type(v) is list and len(v) == 2 for v in value) else value
    if not all(type(x) is float or (type(x) is int and abs(x) < 2**1000) for x in flat):
        return None
    array = np.array(value, float)
    return array if np.isfinite(array).all() else None
