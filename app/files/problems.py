"""Problems from and to files."""

import json
import math
from pathlib import Path
from typing import Any

import numpy as np

from phasebeam.files.arrays import open_arrays
from phasebeam.files.atomic import PathLike, check_writable, replacing, write_text
from phasebeam.files.formats.json_arrays import to_pairs
from phasebeam.files.selecting import resolve_index, subset
from phasebeam.files.stored import MAX_WHOLE_ENTRIES, Stored
from phasebeam.files.targets import TARGET_NAMES, Target, evm_ratio, find_target
from phasebeam.files.versions import FORMAT_VERSION, check_version
from phasebeam.model.errors import InputError, unknown_name
from phasebeam.model.problem import Problem, check_size

ORIENTATIONS = ("antennas-users", "users-antennas")
PROBLEM_SUFFIXES = (".npz", ".json", ".mat")
CHANNEL_NAMES = ("H", "channel")
LIMIT_NAMES = ("max_error", "delta")


def load(
    path: PathLike,
    *,
    variable: str | None = None,
    index: Any = None,
    orientation: str | None = None,
    conjugate: bool = False,
    antennas: Any = None,
    users: Any = None,
    target: Any = None,
    target_seed: int = 0,
    max_error: float | None = None,
    delta: float | None = None,
    evm: str | None = None,
    modulus: float | None = None,
    phase_bits: int | None = None,
) -> Problem:
    """A problem from .npz, .npy, .mat, JSON, CSV or text. Arguments win over what the file holds.

    Args:
        variable: the channel's name, as `inspect_file` lists it.
        index: the matrix within a larger array, such as "769,:,:", counted from 0.
        orientation: "antennas-users" or "users-antennas": what the rows and the columns are.
        conjugate: set it if your own convention is y = H^H x.
        antennas, users: subsets, such as "0:16" or [0, 2].
        target: a variable, a file, symbols, one symbol for all users, or "qpsk" drawn from `target_seed`.
        max_error, delta, evm: the limit, as a norm, its square, or "10%" or "-20dB" of ||s||.
    """
    with open_arrays(path) as arrays:
        check_version(_scalar(arrays, "format_version", FORMAT_VERSION), path)
        name = _channel_name(arrays, variable, path)
        if "." in name:
            # The rest of the problem may lie in the same struct.
            prefix = name[: name.rindex(".") + 1]
            arrays |= {key.removeprefix(prefix): value for key, value in arrays.items() if key.startswith(prefix)}
        parts, shape = _matrix_index(name, arrays[name], index)
        symbols = find_target(target, arrays, path)
        own_format = (
            name in CHANNEL_NAMES
            and len(arrays[name].shape) == 2
            and any(key in arrays for key in TARGET_NAMES)
            and (Path(path).suffix == ".npz" or any(key in arrays for key in LIMIT_NAMES))
        )
        # A vector is the channel of one user.
        if len(shape) == 1:
            shape, orientation = (shape[0], 1), ORIENTATIONS[0]
        transposed = _is_transposed(orientation or (ORIENTATIONS[0] if own_format else None), shape, symbols, users)
        all_antennas, all_users = shape[::-1] if transposed else shape
        check_size(all_antennas if antennas is None else 1, all_users if users is None else 1)
        rows, columns = subset("antennas", antennas, all_antennas), subset("users", users, all_users)
        check_size(len(rows), len(columns))
        matrix = arrays[name].read(parts).reshape(shape)
        channel = (matrix.T if transposed else matrix)[np.ix_(rows, columns)]
        _refuse_non_finite(name, channel, rows, columns, transposed)
        wanted = symbols.for_users(columns, all_users, target_seed)
        if wanted.ndim and len(wanted) != len(columns):
            raise InputError(
                f"target has {len(wanted)} symbols, but {name} was read as {len(rows)} antennas x {len(columns)} "
                f"users. Give one symbol per user, or pass orientation='{ORIENTATIONS[not transposed]}'."
            )
        if not isinstance(conjugate, bool | np.bool_):
            raise InputError(f"conjugate must be true or false, not {conjugate!r}.")
        return Problem(
            channel.conj() if conjugate else channel,
            wanted,
            **_limit(arrays, max_error, delta, evm, np.broadcast_to(wanted, len(columns)), path),
            modulus=_scalar(arrays, "modulus", 1.0) if modulus is None else modulus,
            phase_bits=_scalar(arrays, "phase_bits", None) if phase_bits is None else phase_bits,
            positions=None if conjugate else _geometry(arrays, "positions", all_antennas, rows),
            directions=None if conjugate else _geometry(arrays, "directions", all_users, columns),
        )


def _channel_name(arrays: dict[str, Stored], variable: str | None, path: PathLike) -> str:
    if variable is not None:
        if variable in arrays:
            return variable
        inside = [name for name in arrays if name.startswith(tuple(f"{variable}{mark}" for mark in "{.(["))]
        if len(inside) == 1:
            return inside[0]
        if not inside:
            raise unknown_name("variable", variable, arrays)
        names = inside
    else:
        matrices = [name for name, stored in arrays.items() if sum(size > 1 for size in stored.shape) >= 2]
        matrices = [name for name in matrices if name not in (*TARGET_NAMES, "positions", "directions")]
        own = [name for name in CHANNEL_NAMES if name in arrays]
        # Beside other matrices, H is the channel only in a file that states a whole problem.
        whole = own and (any(name in arrays for name in TARGET_NAMES) or set(matrices) <= set(own))
        names = own if whole else matrices or list(arrays)
        if len(names) == 1:
            return names[0]
    listed = ", ".join(f"{name} {arrays[name].shape}" for name in names[:8]) + (", ..." if len(names) > 8 else "")
    raise InputError(f"{path} holds several arrays: {listed}. Choose one, as in variable='{names[0]}'.")


def _matrix_index(name: str, stored: Stored, index: Any) -> tuple[tuple, tuple[int, ...]]:
    """The index to read, and the shape of what it selects without spare axes of length 1."""
    if stored.shape == ():
        # Reading first lets a pickled object be named as such.
        stored.read(())
    parts, shape = resolve_index(index, stored.shape)
    if len(shape) > 2:
        shape = tuple(size for size in shape if size != 1) or (1,)
    if len(shape) > 2:
        example = ",".join(["0"] * (len(stored.shape) - 2) + [":", ":"])
        raise InputError(f"{name} has shape {shape}, which is not a matrix. Choose one, as in index='{example}'.")
    if not 0 < math.prod(shape) <= MAX_WHOLE_ENTRIES or not shape:
        if len(shape) == 2:
            check_size(max(shape), min(shape))
        raise InputError(f"{name} has shape {shape} here, which is no channel matrix. Check variable and index.")
    return parts, shape


def _is_transposed(orientation: str | None, shape: tuple[int, ...], target: Target, users: Any) -> bool:
    if orientation is not None:
        if orientation not in ORIENTATIONS:
            raise unknown_name("orientation", orientation, ORIENTATIONS)
        return orientation == ORIENTATIONS[1]
    # The target has one symbol per user, which settles it if just one axis has that length.
    if users is None and shape.count(target.length or 0) == 1:
        return shape[0] == target.length
    if shape == (1, 1):
        return False
    check_size(max(shape) if users is None else 1, 1)
    if users is None and target.length not in (None, *shape):
        raise InputError(f"target has {target.length} symbols, but the channel is {shape}. Give one per user.")
    raise InputError(
        f"The channel is {shape[0]} x {shape[1]}, and nothing says which axis holds the antennas. "
        f"Pass orientation='{ORIENTATIONS[0]}' if its rows are antennas, or '{ORIENTATIONS[1]}' if they are users."
    )


def _refuse_non_finite(name: str, channel: np.ndarray, rows: np.ndarray, columns: np.ndarray, transposed: bool) -> None:
    for antenna, user in np.argwhere(~np.isfinite(channel))[:1]:
        row, column = (rows[antenna] + 1, columns[user] + 1)[:: -1 if transposed else 1]
        raise InputError(f"The channel {name} has NaN or infinity in row {row}, column {column}. Correct that entry.")


def _scalar(arrays: dict[str, Stored], name: str, default: Any) -> Any:
    if name not in arrays:
        return default
    if math.prod(arrays[name].shape) != 1:
        raise InputError(f"{name} must be one number, but has shape {arrays[name].shape}.")
    value = arrays[name].read(()).item()
    return value.real if value.imag == 0 else value


def _limit(
    arrays: dict[str, Stored], max_error: Any, delta: Any, evm: Any, target: np.ndarray, path: PathLike
) -> dict[str, Any]:
    given = sum(limit is not None for limit in (max_error, delta, evm))
    if given > 1:
        raise InputError("Give the error limit once: as max_error, delta or evm.")
    if evm is not None:
        if not target.any():
            raise InputError("evm is relative to the target, which is zero. Give max_error instead.")
        return {"max_error": evm_ratio(evm) * math.hypot(*abs(target))}
    if not given:
        max_error, delta = (_scalar(arrays, name, None) for name in LIMIT_NAMES)
        if max_error is None and delta is None:
            raise InputError(f"{path} states no error limit. Pass max_error, delta, or evm such as '10%'.")
        if max_error is not None and delta is not None and np.isclose(max_error**2, delta, rtol=1e-9, atol=0):
            delta = None
    return {"max_error": max_error, "delta": delta}


def _geometry(arrays: dict[str, Stored], name: str, length: int, chosen: np.ndarray) -> np.ndarray | None:
    return arrays[name].read(())[chosen] if name in arrays and arrays[name].shape == (length, 2) else None


def problem_fields(problem: Problem) -> dict[str, Any]:
    """What a saved problem holds, under the names that `load` looks for."""
    fields = vars(problem) | {"H": problem.channel, "s": problem.target, "channel": None, "target": None}
    return {"format_version": FORMAT_VERSION} | {name: value for name, value in fields.items() if value is not None}


def plain(fields: dict[str, Any]) -> dict[str, Any]:
    """`fields` with their arrays as lists, for JSON."""
    return {
        name: (to_pairs(v) if np.iscomplexobj(v) else v.tolist()) if isinstance(v, np.ndarray) else v
        for name, v in fields.items()
    }


def write_fields(path: PathLike, fields: dict[str, Any]) -> None:
    """Save named values as JSON, .npz or .mat."""
    suffix = check_writable(path, PROBLEM_SUFFIXES)
    if suffix == ".json":
        lines = [f" {json.dumps(k)}: {json.dumps(v, allow_nan=False)}" for k, v in plain(fields).items()]
        write_text(path, "{\n" + ",\n".join(lines) + "\n}\n")
        return
    with replacing(path) as temporary, temporary.open("wb") as file:
        if suffix == ".npz":
            np.savez(file, **fields)
        else:
            from scipy.io import savemat

            savemat(file, fields, oned_as="column")


def save_problem(problem: Problem, path: PathLike) -> None:
    """Save as .npz, .json or .mat, for `load` to read without further arguments."""
    write_fields(path, problem_fields(problem))
