"""NumPy's .npy and .npz, and SciPy's sparse .npz."""

import math
import zipfile
from functools import partial
from typing import IO

import numpy as np

from phasebeam.files.formats.foreign import PICKLED
from phasebeam.files.stored import UNNAMED, Named, Stored, in_memory, numeric_fields, read_whole, refused
from phasebeam.model.errors import InputError

# Reading so few entries costs less than parsing their header a second time.
SMALL_ENTRIES = 4096


def _npy_header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype]:
    """The shape, whether the data is in Fortran order, and its type."""
    if np.lib.format.read_magic(file) == (1, 0):
        return np.lib.format.read_array_header_1_0(file)
    return np.lib.format.read_array_header_2_0(file)


def npy_array(path: str) -> Named:
    with open(path, "rb") as file:
        shape, _, dtype = _npy_header(file)
    if dtype.hasobject:
        raise InputError(f"{path} {PICKLED}")
    stored = Stored(shape, lambda index: np.load(path, mmap_mode="r", allow_pickle=False)[index])
    yield from numeric_fields(UNNAMED, dtype, stored)


def npz_arrays(path: str, archive: zipfile.ZipFile) -> Named:
    def read(member: str) -> np.ndarray:
        with archive.open(member) as file:
            return np.lib.format.read_array(file, allow_pickle=False)

    members = archive.namelist()
    if {"data.npy", "format.npy", "shape.npy"} <= set(members):
        from scipy.sparse import load_npz

        yield UNNAMED, read_whole(path, tuple(read("shape.npy").tolist()), lambda: load_npz(path))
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
            else:
                yield from numeric_fields(name, dtype, read_whole(name, shape, partial(read, member)))
