"""Checks that all tables of a study file share."""

from collections.abc import Iterable
from typing import Any

import phasebeam as pb
from phasebeam.model.errors import unknown_name
from phasebeam.model.problem import positive_number


def listed(name: str, value: Any) -> list[Any]:
    """The entries of a key that takes one value or a list of them."""
    if value == []:
        raise pb.InputError(f"{name} is an empty list. Give at least one entry.")
    return value if isinstance(value, list) else [value]


def share(name: str, value: Any, whole: str) -> float:
    """A number above 0 and at most 1."""
    if positive_number(name, value) > 1:
        raise pb.InputError(f"{name} is a share of {whole}, at most 1, not {value}.")
    return float(value)


def check_keys(given: Iterable[Any], valid: Iterable[str], what: str) -> None:
    names = list(valid)
    for key in given:
        if key not in names:
            raise unknown_name(what, key, names)


def check_distinct(what: str, names: list[Any]) -> None:
    seen = set()
    for name in names:
        if name in seen:
            raise pb.InputError(f"The {what} {name!r} appears twice. Remove or rename one.")
        seen.add(name)
