"""Choosing parts of an array with Python's index notation, typed as text or given as objects."""

import numbers
import re
from typing import Any

import numpy as np

from phasebeam.model.errors import InputError

_PART = re.compile(r"(-?\d{1,18})?(?:(:)(-?\d{1,18})?(?::(-?\d{1,18})?)?)?")


def parse_index(name: str, index: Any) -> tuple:
    """Integers, slices and at most one Ellipsis, from text such as "769, :, 0:16" or from such objects."""
    if isinstance(index, str):
        return tuple(_parse_part(name, part) for part in index.replace(" ", "").strip("[]()").split(","))
    parts = tuple(index) if isinstance(index, tuple | list | range | np.ndarray) else (index,)
    for part in parts:
        if isinstance(part, bool) or not (isinstance(part, numbers.Integral | slice) or part is ...):
            raise InputError(f"{name} must hold whole numbers or slices, not {part!r}.")
    return parts


def _parse_part(name: str, text: str) -> Any:
    if text == "...":
        return ...
    match = _PART.fullmatch(text)
    if not text or not match or (match[4] and int(match[4]) == 0):
        raise InputError(f"{name} has {text!r}; write numbers counted from 0 and ranges, as in '3,0:16,:'.")
    start, stop, step = (None if part is None else int(part) for part in match.group(1, 3, 4))
    return slice(start, stop, step) if match[2] else start


def resolve_index(index: Any, shape: tuple[int, ...]) -> tuple[tuple, tuple[int, ...]]:
    """One entry per axis, checked against `shape`, and the shape that it selects."""
    parts = list(() if index is None else parse_index("index", index))
    if ... in parts:
        place = parts.index(...)
        parts[place : place + 1] = [slice(None)] * (len(shape) - len(parts) + 1)
    if len(parts) > len(shape) or ... in parts:
        raise InputError(f"index has more entries than the array, of shape {shape}, has axes.")
    parts += [slice(None)] * (len(shape) - len(parts))
    chosen = [_within("index", part, length) for part, length in zip(parts, shape, strict=True)]
    return tuple(parts), tuple(len(c) for c, part in zip(chosen, parts, strict=True) if isinstance(part, slice))


def subset(name: str, chosen: Any, length: int) -> np.ndarray:
    """The indices that "0:8,12" or a list picks from `length` items; all of them for None."""
    parts = (slice(None),) if chosen is None else parse_index(name, chosen)
    indices = [i for part in parts for i in _within(name, slice(None) if part is ... else part, length)]
    if not indices or len(set(indices)) < len(indices):
        raise InputError(f"{name} must choose at least one of the {length}, and none twice.")
    return np.array(indices)


def _within(name: str, part: Any, length: int) -> range:
    """Unlike Python, a range that runs past the end is an error: it would hide a wrong orientation."""
    ends = [part.start, part.stop] if isinstance(part, slice) else [part]
    most = length if isinstance(part, slice) else length - 1
    for end in ends:
        if end is not None and not -length <= end <= most:
            raise InputError(f"{name} asks for {end} on an axis of length {length}. Count from 0 to {length - 1}.")
    return range(length)[part] if isinstance(part, slice) else range(part % length, part % length + 1)
