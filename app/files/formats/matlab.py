"""MATLAB files. Nested arrays get MATLAB's own names: cells{1}, record.field, records(2).field."""

import mmap
import struct
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from phasebeam.files.stored import MAX_NESTING, Stored, in_memory, read_whole

Named = Iterator[tuple[str, Stored]]
CONTAINERS, NOT_NUMBERS = ("cell", "struct"), ("char", "function", "object", "opaque", "unknown")
# Element types and array classes of format 5.
MATRIX, COMPRESSED, DATA_TYPES = 14, 15, (1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18)
CHAR, SPARSE, LAST_NUMERIC, COMPLEX_FLAG = 4, 5, 15, 0x800


def check_v5_tags(path: str) -> None:
    """SciPy crashes the process on a damaged type tag. Compressed variables have a checksum instead."""
    with open(path, "rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        if data[126:128] in (b"IM", b"MI") and 0 not in data[:4]:
            _element_types(data, "<" if data[126:128] == b"IM" else ">", 128, len(data))


def _element_types(data: mmap.mmap, order: str, start: int, end: int) -> list[int]:
    types = []
    while start + 8 <= end:
        kind, length = struct.unpack_from(order + "II", data, start)
        if kind >> 16:
            # A small element keeps its length and data within the tag's eight bytes.
            kind, length = kind & 0xFFFF, 0
        if kind not in (MATRIX, COMPRESSED, *DATA_TYPES) or start + 8 + length > end:
            raise ValueError(f"a bad element at byte {start}")
        if kind == MATRIX and length:
            parts = _element_types(data, order, start + 8, start + 8 + length)
            flags = struct.unpack_from(order + "I", data, start + 16)[0]
            # Flags, shape, name and values; a sparse array adds two index lists.
            needed = 4 + 2 * (flags & 0xFF == SPARSE) + bool(flags & COMPLEX_FLAG)
            if CHAR <= flags & 0xFF <= LAST_NUMERIC and (len(parts) < needed or {MATRIX, COMPRESSED} & set(parts)):
                raise ValueError(f"a bad array at byte {start}")
        types.append(kind)
        start += 8 + length + (0 if kind == COMPRESSED else -length % 8)
    return types


def v5_arrays(path: str) -> Named:
    """Formats 4 to 7."""
    from scipy.io import loadmat, whosmat

    def variable(name: str) -> Any:
        # Without mat_dtype, which would drop imaginary parts.
        return loadmat(path, variable_names=[name], appendmat=False, spmatrix=False)[name]

    check_v5_tags(path)
    for name, shape, kind in whosmat(path, appendmat=False):
        if kind in CONTAINERS:
            yield from _v5_nested(name, variable(name))
        elif kind not in NOT_NUMBERS and not name.startswith("__"):
            yield name, read_whole(name, shape, partial(variable, name))


def _v5_nested(name: str, value: Any) -> Named:
    if hasattr(value, "toarray"):
        yield name, read_whole(name, value.shape, lambda: value)
    elif not isinstance(value, np.ndarray):
        return
    elif value.dtype.names:
        for number, record in enumerate(value.ravel(order="F"), 1):
            for field in value.dtype.names:
                yield from _v5_nested(_field_name(name, number, value.size, field), record[field])
    elif value.dtype.kind == "O":
        for number, cell in enumerate(value.ravel(order="F"), 1):
            yield from _v5_nested(f"{name}{{{number}}}", cell)
    elif value.dtype.kind in "biufc":
        yield name, in_memory(value)


def _field_name(name: str, number: int, records: int, field: str) -> str:
    return f"{name}.{field}" if records == 1 else f"{name}({number}).{field}"


def v73_arrays(file: Any) -> Named:
    """Format 7.3, from an open h5py file. HDF5 holds MATLAB's arrays with their axes reversed."""
    for name, node in _members(file):
        if not name.startswith("#"):
            yield from _v73_nested(name, node, 0)


def _members(group: Any) -> Iterator[tuple[str, Any]]:
    """A group's own members. Links could lead into other files."""
    import h5py

    return ((name, group[name]) for name in group if isinstance(group.get(name, getlink=True), h5py.HardLink))


def _v73_nested(name: str, node: Any, depth: int) -> Named:
    import h5py

    if depth > MAX_NESTING:
        raise ValueError("its cells or structs are nested too deeply")
    kind = node.attrs.get("MATLAB_class", b"")
    if (kind.decode() if isinstance(kind, bytes) else kind) == "char" or any(
        flag in node.attrs for flag in ("MATLAB_empty", "MATLAB_object_decode")
    ):
        return
    if "MATLAB_sparse" in node.attrs:
        shape = int(node.attrs["MATLAB_sparse"]), len(node["jc"]) - 1
        yield name, read_whole(name, shape, lambda: _sparse(node, shape))
    elif isinstance(node, h5py.Group):
        for field, member in _members(node):
            # In an array of structs, each field is a list of references without a class of its own.
            if _holds_references(member) and "MATLAB_class" not in member.attrs:
                for number, reference in enumerate(member[()].ravel(), 1):
                    part = _field_name(name, number, member.size, field)
                    yield from _v73_nested(part, node.file[reference], depth + 1)
            else:
                yield from _v73_nested(f"{name}.{field}", member, depth + 1)
    elif _holds_references(node):
        for number, reference in enumerate(node[()].ravel(), 1):
            yield from _v73_nested(f"{name}{{{number}}}", node.file[reference], depth + 1)
    elif (node.dtype.kind in "biufc" or node.dtype.names == ("real", "imag")) and not node.external:
        yield name, Stored(node.shape[::-1], lambda index: _slice(node, index))


def _holds_references(node: Any) -> bool:
    import h5py

    return isinstance(node, h5py.Dataset) and h5py.check_ref_dtype(node.dtype) is not None


def _complex(values: Any) -> np.ndarray:
    values = np.asarray(values)
    return values["real"] + 1j * values["imag"] if values.dtype.names else values


def _slice(dataset: Any, index: tuple) -> np.ndarray:
    padded = [*index, *[slice(None)] * (dataset.ndim - len(index))]
    # HDF5 reads forwards only, so a backward slice is read forwards and then flipped.
    forwards, flips = [], []
    for part, length in zip(padded, dataset.shape[::-1], strict=True):
        if isinstance(part, slice):
            chosen = range(length)[part]
            flips.append(slice(None, None, -1 if chosen.step < 0 else 1))
            chosen = chosen[flips[-1]]
            part = slice(chosen.start, chosen.stop, chosen.step) if chosen else slice(0, 0)
        forwards.append(part)
    return _complex(dataset[tuple(forwards[::-1])]).T[tuple(flips)]


def _sparse(group: Any, shape: tuple[int, int]) -> np.ndarray:
    """Compressed columns: column j has rows ir[jc[j]:jc[j + 1]]. An all-zero matrix has no data."""
    dense = np.zeros(shape, complex)
    if "data" in group:
        counts = np.diff(group["jc"][()].ravel().astype(np.int64))
        rows, values = (group[part][()].ravel()[: counts.sum()] for part in ("ir", "data"))
        dense[rows.astype(np.int64), np.repeat(np.arange(shape[1]), counts)] = _complex(values)
    return dense
