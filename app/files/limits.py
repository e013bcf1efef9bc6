"""Where the limits and the fixed phases of a loaded problem come from."""

import math
import re
from typing import Any

import numpy as np

from phasebeam.files.numbers import is_number, non_finite, parse_complex
from phasebeam.files.stored import NO_LIMIT, SETTING_NAMES, Stored, refused
from phasebeam.files.targets import evm_ratio
from phasebeam.model.errors import InputError

ERROR_NAMES = ("max_error", "delta")
NO_LIMIT_WORDS = ("none", "null", "free")


def scalar(arrays: dict[str, Stored], name: str, default: Any) -> Any:
    _check_is_plain(name, arrays)
    if name not in arrays:
        return default
    if math.prod(arrays[name].shape) != 1:
        raise InputError(f"{name} must be one number, but has shape {arrays[name].shape}.")
    value = arrays[name].read(()).item()
    return value.real if value.imag == 0 else value


def error_limit(arrays: dict[str, Stored], max_error: Any, delta: Any, evm: Any, target: np.ndarray) -> dict[str, Any]:
    """The arguments max_error and delta of a Problem."""
    given = sum(limit is not None for limit in (max_error, delta, evm))
    if given > 1:
        raise InputError("Give the error limit once: as max_error, delta or evm.")
    if evm is not None:
        if not target.any():
            raise InputError("evm is relative to the target, which is zero. Give max_error instead.")
        max_error = evm_ratio(evm) * math.hypot(*abs(target))
    if not given:
        max_error, delta = (scalar(arrays, name, None) for name in ERROR_NAMES)
        if max_error is not None and delta is not None and np.isclose(max_error**2, delta, rtol=1e-9, atol=0):
            delta = None
    return {"max_error": max_error, "delta": delta}


def one_each(key: str, given: Any, arrays: dict[str, Stored], chosen: np.ndarray, length: int) -> Any:
    """user_min, user_max or fixed_phases for the `chosen` out of `length` users or antennas.

    A variable lists all of them. A list may also give just the chosen ones, in their order, as a target may.
    """
    if given is None or (isinstance(given, str) and given in arrays):
        values = _variable(given or key, arrays, length)
        return values[chosen] if np.ndim(values) else values
    if isinstance(given, str):
        given = [_number(key, cell) for cell in given.strip("[] ").split(";" if ";" in given else ",")]
        given = given if len(given) > 1 else given[0]
    elif isinstance(given, list | tuple):
        given = [_number(key, value) if isinstance(value, str) else value for value in given]
    try:
        lists_all = np.size(given) == length != len(chosen) and np.squeeze(given).ndim == 1
    except ValueError:
        # Problem names the fault of a ragged list.
        return given
    return np.ravel(given)[chosen] if lists_all else given


def _variable(name: str, arrays: dict[str, Stored], length: int) -> Any:
    _check_is_plain(name, arrays)
    if name not in arrays or 0 in arrays[name].shape:
        return None
    shape = arrays[name].shape
    if [size for size in shape if size != 1] not in ([], [length]):
        raise InputError(
            f"{name} has shape {shape}, but needs one number or {length}. Correct it, or check the orientation."
        )
    return arrays[name].read_all().squeeze()


def _check_is_plain(name: str, arrays: dict[str, Stored]) -> None:
    """Refuse an entry that the file has, but not as an array of numbers."""
    if name in arrays:
        if arrays[name].refusal:
            raise InputError(arrays[name].refusal)
    elif any(key.startswith(tuple(name + mark for mark in "{.([/")) for key in arrays):
        raise InputError(f"{name} is a cell or a struct. Save it as plain numbers, or pass it as an argument.")


def settings_in_tables(arrays: dict[str, Stored], path: object) -> dict[str, Stored]:
    """A refusal for each setting that only a table's cell names. An argument of that name replaces it."""
    named = {name for stored in arrays.values() for name in stored.settings} - arrays.keys()
    why = "in a table, from which only the channel is read. Pass its value as an argument, or delete it there."
    return {name: refused((), f"{path} has {name} {why}") for name in named}


def settings_elsewhere(arrays: dict[str, Stored], prefix: str) -> list[str]:
    """The settings that lie in another struct or group than the channel, whose own is `prefix`."""
    nested = [name for name in arrays if re.search(rf"[./]({'|'.join(SETTING_NAMES)})$", name)]
    return [name for name in nested if name.removeprefix(prefix) not in SETTING_NAMES]


def _number(key: str, cell: str) -> complex:
    if is_number(cell):
        return parse_complex(cell)
    if cell.strip().lower() in NO_LIMIT_WORDS:
        return NO_LIMIT[key]
    if not cell.strip() or (special := non_finite(cell)) is None:
        raise InputError(
            f"{key} has {cell.strip()[:40]!r}, which is no number and no variable of the file. "
            "Give a variable, one number, or a list such as '0.1,none,0.3'."
        )
    return special
