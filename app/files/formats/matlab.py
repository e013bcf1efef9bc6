"""MATLAB files of formats 4 to 7. Nested arrays get MATLAB's own names: cells{1}, record.field, records(2).field."""

import io
import math
import mmap
import struct
import zlib
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from phasebeam.files.stored import (
    MAX_MEMBERS,
    Named,
    Stored,
    in_memory,
    not_numbers,
    read_whole,
    refused,
    too_many_members,
)

CONTAINERS, NOT_NUMBERS = ("cell", "struct"), ("char", "function", "object", "opaque", "unknown")
# Element types and array classes of format 5.
MATRIX, COMPRESSED, DATA_TYPES = 14, 15, (1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18)
CHAR, SPARSE, LAST_NUMERIC, OPAQUE, COMPLEX_FLAG = 4, 5, 15, 17, 0x800
HEADER_BYTES = 128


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
    check_v5_tags(path)
    with open(path, "rb") as file:
        header = file.read(HEADER_BYTES)
        if header[126:] not in (b"IM", b"MI") or 0 in header[:4]:
            yield from _variables(lambda: path)
            return
        # SciPy cannot list a file that holds an object, so it is given one variable at a time.
        order = "<" if header[126:] == b"IM" else ">"
        while tag := file.read(8):
            kind, length = struct.unpack(order + "II", tag)
            start, head = file.tell() - 8, file.read(min(length, 4096))
            head = zlib.decompressobj().decompress(head, 1024)[8:] if kind == COMPRESSED else head
            if len(head) >= 16 and struct.unpack_from(order + "I", head, 8)[0] & 0xFF == OPAQUE:
                name, _, class_name = _strings(head[16:], order, 3)
                yield name, matlab_object(name, class_name)
            else:
                yield from _variables(partial(_OneVariable, path, start, 8 + length))
            file.seek(start + 8 + length)


def matlab_object(name: str, class_name: str) -> Stored:
    return refused((), f"{name} is a MATLAB {class_name}, which is not read. Save its numbers as a plain matrix.")


def _strings(data: bytes, order: str, count: int) -> list[str]:
    strings = []
    for _ in range(count):
        kind, length = struct.unpack_from(order + "II", data)
        start, length = (4, kind >> 16) if kind >> 16 else (8, length)
        strings.append(data[start : start + length].decode("latin1"))
        data = data[start + length + -(start + length) % 8 :]
    return strings


class _OneVariable(io.RawIOBase):
    """The file as if it held only the `length` bytes from `start` after its header."""

    def __init__(self, path: str, start: int, length: int) -> None:
        self._path, self._shift, self._end, self._place = path, start - HEADER_BYTES, HEADER_BYTES + length, 0

    def seek(self, offset: int, whence: int = 0) -> int:
        self._place = offset + (0, self._place, self._end)[whence]
        return self._place

    def read(self, size: int = -1) -> bytes:
        stop = self._end if size < 0 else min(self._place + size, self._end)
        with open(self._path, "rb") as file:
            data = file.read(min(stop, HEADER_BYTES))[self._place :] if self._place < HEADER_BYTES else b""
            first = file.seek(max(self._place, HEADER_BYTES) + self._shift) - self._shift
            data += file.read(max(stop - first, 0))
        self._place += len(data)
        return data


def _variables(source: Callable[[], Any]) -> Named:
    from scipy.io import loadmat, whosmat

    def variable(name: str) -> Any:
        # Without mat_dtype, which would drop imaginary parts.
        return loadmat(source(), variable_names=[name], appendmat=False, spmatrix=False)[name]

    for name, shape, kind in whosmat(source(), appendmat=False):
        if kind in CONTAINERS and math.prod(shape) > MAX_MEMBERS:
            yield name, too_many_members(name)
        elif kind in CONTAINERS:
            yield from _v5_nested(name, variable(name))
        elif kind not in NOT_NUMBERS and not name.startswith("__"):
            yield name, read_whole(name, shape, partial(variable, name))
        else:
            yield from not_numbers(name)


def _v5_nested(name: str, value: Any) -> Named:
    if hasattr(value, "toarray"):
        yield name, read_whole(name, value.shape, lambda: value)
    elif not isinstance(value, np.ndarray) or type(value).__name__ in ("MatlabOpaque", "MatlabFunction"):
        yield from not_numbers(name)
    elif value.dtype.hasobject and value.size > MAX_MEMBERS:
        yield name, too_many_members(name)
    elif value.dtype.names:
        for number, record in enumerate(value.ravel(order="F"), 1):
            for field in value.dtype.names:
                yield from _v5_nested(field_name(name, number, value.size, field), record[field])
    elif value.dtype.kind == "O":
        for number, cell in enumerate(value.ravel(order="F"), 1):
            yield from _v5_nested(f"{name}{{{number}}}", cell)
    elif value.dtype.kind in "biufc":
        yield name, in_memory(value)
    else:
        yield from not_numbers(name)


def field_name(name: str, number: int, records: int, field: str) -> str:
    return f"{name}.{field}" if records == 1 else f"{name}({number}).{field}"
