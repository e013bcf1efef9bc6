"""Where the target of a loaded problem comes from, and what is stated relative to it."""

import math
import os
import re
from typing import Any, NamedTuple

import numpy as np

from phasebeam.files.arrays import open_arrays
from phasebeam.files.numbers import is_number, parse_complex
from phasebeam.files.stored import Stored
from phasebeam.model.constellations import Constellation, constellation_named, names_a_constellation
from phasebeam.model.errors import InputError, unknown_name
from phasebeam.model.instances import SYMBOL_MAGNITUDE, whole_number
from phasebeam.model.problem import MAX_USERS, finite_array

TARGET_NAMES = ("s", "target")
# The target of a reader who wants only the channel. The file's own is still taken, as it can show the orientation.
NO_TARGET_NEEDED = object()


class Target(NamedTuple):
    """`symbols` is a vector, one symbol for all users, or a constellation to draw them from."""

    symbols: np.ndarray | Constellation
    from_file: bool = False

    @property
    def length(self) -> int | None:
        return len(self.symbols) if isinstance(self.symbols, np.ndarray) and self.symbols.ndim else None

    def for_users(self, chosen: np.ndarray, users: int, seed: int) -> np.ndarray:
        """The symbols of the `chosen` users, out of all `users` of the channel."""
        if isinstance(self.symbols, Constellation):
            rng = np.random.default_rng(whole_number("target_seed", seed, 0))
            return SYMBOL_MAGNITUDE * self.symbols.draw(users, rng)[chosen]
        lists_all = self.length == users and (self.from_file or len(chosen) != users)
        return self.symbols[chosen] if lists_all else self.symbols


def find_target(target: Any, arrays: dict[str, Stored], path: object) -> Target:
    """Read `target`: None for the file's own, a constellation, a variable, a file, symbols as text, or numbers."""
    if target is NO_TARGET_NEEDED:
        try:
            return find_target(None, arrays, path)
        except InputError:
            return Target(np.ones(()))
    if target is None:
        name = next((name for name in TARGET_NAMES if name in arrays), None)
        if name is None:
            raise InputError(
                f"{path} has no target named s. Pass target: a variable, a file, a list such as '1+1i,-1+1i', "
                "one symbol for all users, or a constellation such as 'qpsk'."
            )
        return Target(read_vector(name, arrays[name], MAX_USERS), True)
    if isinstance(target, str):
        if target in arrays:
            return Target(read_vector(target, arrays[target], MAX_USERS), True)
        # A file keeps its meaning even if it is called 16qam. Only "qpsk" has always meant the constellation.
        if target.lower() == "qpsk" or (names_a_constellation(target) and not os.path.isfile(target)):
            return Target(constellation_named(target))
        cells = target.strip("[] ").split(";" if ";" in target else ",")
        if all(map(is_number, cells)):
            symbols = np.array([parse_complex(cell) for cell in cells])
            return Target(symbols if len(symbols) > 1 else symbols.reshape(()))
    if isinstance(target, str | os.PathLike):
        return Target(_from_second_file(os.fspath(target), arrays), True)
    if isinstance(target, list | tuple) and any(isinstance(symbol, str) for symbol in target):
        return find_target(";".join(map(str, target)), {}, path)
    return Target(finite_array("target", target).squeeze())


def _from_second_file(text: str, own_arrays: dict[str, Stored]) -> np.ndarray:
    path, variable = (text, "") if os.path.exists(text) else text.rpartition(":")[::2]
    if not os.path.exists(path):
        raise InputError(
            f"target {text!r} is no file, no list of numbers and no variable ({', '.join(list(own_arrays)[:8])}). "
            "Give one of those, or a constellation such as 'qpsk'."
        )
    with open_arrays(path) as arrays:
        names = [variable] if variable else [name for name in TARGET_NAMES if name in arrays][:1] or list(arrays)
        if len(names) > 1:
            raise InputError(f"{path} holds {', '.join(names[:8])}. Name one, as in target='{path}:{names[0]}'.")
        if names[0] not in arrays:
            raise unknown_name("variable", variable, arrays)
        return read_vector(names[0], arrays[names[0]], MAX_USERS)


def read_vector(name: str, stored: Stored, most: int) -> np.ndarray:
    """A stored row, column or list of [re, im] pairs as a vector; a single number has no axis."""
    if stored.refusal:
        raise InputError(stored.refusal)
    pairs = stored.may_be_pairs and len(stored.shape) == 2
    length = stored.shape[0] if pairs else math.prod(stored.shape)
    if length > most or (not pairs and sum(size != 1 for size in stored.shape) > 1):
        raise InputError(
            f"{name} has shape {stored.shape}, not that of a vector of at most {most:,} entries. "
            "If its two columns are real and imaginary parts, head them re and im."
        )
    values = stored.read_all()
    if stored.describe_cell and not np.isfinite(values).all():
        raise InputError(f"In {name}, {stored.describe_cell(*np.argwhere(~np.isfinite(values))[0])}. Correct it.")
    values = finite_array(name, values)
    return (values @ [1, 1j] if pairs else values).squeeze()


def normalised_modulus(channel: np.ndarray, target: np.ndarray) -> float:
    """The modulus c at which the target's RMS is 1.414 times that of c H, as in the paper's instances."""

    def rms(values: np.ndarray) -> float:
        return float(np.hypot.reduce(abs(values.astype(complex)), axis=None)) / math.sqrt(values.size)

    if not (channel.any() and target.any()):
        raise InputError("normalise compares the target with the channel, and one is zero. Give modulus instead.")
    return rms(target) / (SYMBOL_MAGNITUDE * rms(channel))


def evm_ratio(evm: Any) -> float:
    """max_error / ||s|| from "10%" or "-20dB"."""
    match = re.fullmatch(r"(.+?)\s*(%|db)", str(evm).strip().lower())
    if not match or not is_number(match[1]) or parse_complex(match[1]).imag:
        raise InputError(f"evm needs a number and its unit, such as '10%' or '-20dB', not {evm!r}.")
    number = parse_complex(match[1]).real
    if match[2] == "db" and number > 0:
        raise InputError(f"evm of {evm} would allow more error than signal. Did you mean -{number:g}dB?")
    ratio = number / 100 if match[2] == "%" else 10 ** (number / 20)
    if ratio <= 0:
        raise InputError(f"evm must be above 0%, not {evm!r}.")
    return ratio
