"""Opening any supported file as a table of named arrays. The content decides the format, not the name."""

import math
import os
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from phasebeam.files.atomic import PathLike
from phasebeam.files.formats.delimited import read_matrix
from phasebeam.files.formats.json_arrays import json_arrays
from phasebeam.files.formats.matlab import Named, v5_arrays, v73_arrays
from phasebeam.files.stored import Stored, in_memory, read_whole, refused, with_parts_joined
from phasebeam.files.text import parse_json, read_bytes, read_text
from phasebeam.model.errors import InputError, PhasebeamError

HDF5_MAGIC = b"\x89HDF\r\n\x1a\n"
MAX_INSPECTED_ENTRIES = 2**24
# Reading so few entries costs less than parsing their header a second time.
SMALL_ENTRIES = 4096
PICKLED = "holds pickled Python objects, which are never loaded. Save a plain numeric array instead."


class ArrayInfo(NamedTuple):
    """One array of a file. The magnitudes are None if it was not read, and `remark` says why."""

    name: str
    shape: tuple[int, ...]
    kind: str = ""
    smallest: float | None = None
    typical: float | None = None
    largest: float | None = None
    remark: str = ""


def inspect_file(path: PathLike) -> list[ArrayInfo]:
    """The numeric arrays in a file, with the least, root-mean-square and greatest magnitude of each."""
    with open_arrays(path) as arrays:
        return [_describe(name, stored) for name, stored in arrays.items()]


def _describe(name: str, stored: Stored) -> ArrayInfo:
    entries = math.prod(stored.shape)
    if not 0 < entries <= MAX_INSPECTED_ENTRIES:
        return ArrayInfo(name, stored.shape, remark="too large to scan" if entries else "empty")
    try:
        values = np.asarray(stored.read(()))
    except InputError as error:
        return ArrayInfo(name, stored.shape, remark=str(error))
    sizes = abs(values[np.isfinite(values)].astype(complex))
    kind = "complex" if values.imag.any() else "real"
    remark = f"{entries - sizes.size} entries are NaN or infinite" if sizes.size < entries else ""
    if not sizes.size:
        return ArrayInfo(name, stored.shape, kind, remark=remark)
    largest = float(sizes.max())
    typical = largest and largest * math.sqrt(np.mean((sizes / largest) ** 2))
    return ArrayInfo(name, stored.shape, kind, float(sizes.min()), typical, largest, remark)


@contextmanager
def open_arrays(path: PathLike) -> Iterator[dict[str, Stored]]:
    """The file's arrays by name. They can be read inside the block."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Expected the path of a file, not {type(path).__name__}. For arrays, use Problem.")
    with ExitStack() as stack:
        with damage_reported(path):
            arrays = {name: _guarded(path, stored) for name, stored in _named(os.fspath(path), stack)}
        if not arrays:
            raise InputError(f"{path} holds no numeric array. Check that it is the right file.")
        yield with_parts_joined(arrays)


@contextmanager
def damage_reported(path: PathLike) -> Iterator[None]:
    """The readers' libraries raise a dozen exception types on a damaged file."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except PhasebeamError:
        raise
    except Exception as error:
        reason = (str(error).strip() or type(error).__name__).splitlines()[0][:120]
        raise InputError(f"{path} is truncated or damaged ({reason}). Save or copy it again.") from error


def _guarded(path: PathLike, stored: Stored) -> Stored:
    def read(index: tuple) -> np.ndarray:
        with damage_reported(path):
            return np.array(stored.read(index))

    return stored._replace(read=read)


def _named(path: str, stack: ExitStack) -> Named:
    head, suffix = read_bytes(path, 520), Path(path).suffix.lower()
    if not head:
        raise InputError(f"{path} is empty. Save or copy it again.")
    if head.startswith(b"\x80") and head[1:2] in b"\x02\x03\x04\x05":
        raise InputError(f"{path} {PICKLED}")
    if head.startswith(b"PK\x03\x04") or head.startswith(b"PK\x05\x06"):
        return _npz_arrays(path, stack.enter_context(zipfile.ZipFile(path)))
    if head.startswith(b"\x93NUMPY"):
        return _npy_array(path)
    if head[512:] == HDF5_MAGIC or (head.startswith(HDF5_MAGIC) and suffix == ".mat"):
        import h5py

        return v73_arrays(stack.enter_context(h5py.File(path, "r")))
    if head.startswith(b"MATLAB 5.0") or (suffix == ".mat" and 0 in head):
        return v5_arrays(path)
    if suffix in (".npz", ".npy") or head.startswith(b"MATLAB 7.3"):
        raise ValueError(f"it is not a {suffix} file")
    text = read_text(path)
    if suffix == ".json" or re.match(r'\s*\{\s*"', text):
        return json_arrays(parse_json(text, path))
    return iter([("data", in_memory(read_matrix(text, path)))])


def _npy_header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype]:
    """The shape, whether the data is in Fortran order, and its type."""
    if np.lib.format.read_magic(file) == (1, 0):
        return np.lib.format.read_array_header_1_0(file)
    return np.lib.format.read_array_header_2_0(file)


def _npy_array(path: str) -> Named:
    with open(path, "rb") as file:
        shape, _, dtype = _npy_header(file)
    if dtype.hasobject:
        raise InputError(f"{path} {PICKLED}")
    if dtype.kind in "biufc":
        yield "data", Stored(shape, lambda index: np.load(path, mmap_mode="r", allow_pickle=False)[index])


def _npz_arrays(path: str, archive: zipfile.ZipFile) -> Named:
    def read(member: str) -> np.ndarray:
        with archive.open(member) as file:
            return np.lib.format.read_array(file, allow_pickle=False)

    members = archive.namelist()
    if "xl/workbook.xml" in members:
        raise InputError(f"{path} is an Excel workbook. Save the sheet as CSV.")
    if {"data.npy", "format.npy", "shape.npy"} <= set(members):
        from scipy.sparse import load_npz

        yield "data", read_whole(path, tuple(read("shape.npy").tolist()), lambda: load_npz(path))
        return
    for member in (member for member in members if member.endswith(".npy")):
        name = member.removesuffix(".npy")
        with archive.open(member) as file:
            shape, fortran, dtype = _npy_header(file)
            if dtype.hasobject:
                yield name, refused(shape, f"{name} in {path} {PICKLED}")
            elif dtype.kind in "biufc" and math.prod(shape) <= SMALL_ENTRIES:
                values = np.frombuffer(file.read(math.prod(shape) * dtype.itemsize), dtype)
                yield name, in_memory(values.reshape(shape, order="F" if fortran else "C"))
            elif dtype.kind in "biufc":
                yield name, read_whole(name, shape, partial(read, member))
