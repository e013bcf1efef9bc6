"""HDF5: plain, or as MATLAB 7.3 and Octave write it, which is with the axes reversed. No other file is opened."""

import math
from collections.abc import Iterator
from typing import Any

import h5py
import numpy as np

from phasebeam.files.formats.matlab import field_name, matlab_object
from phasebeam.files.formats.octave import RANGE_TYPES, octave_range
from phasebeam.files.stored import (
    MAX_MEMBERS,
    MAX_NESTING,
    SETTING_NAMES,
    Named,
    Stored,
    not_numbers,
    numeric_fields,
    read_whole,
    refused,
    too_many_members,
)
from phasebeam.model.errors import InputError

ELSEWHERE = "is a link, or lies in another file, and is not followed. Open the file and name that hold its data."
MAX_REPEATS = 4096
# So many chunks are read in a moment, whether or not the file holds them.
FEW_CHUNKS = 2**16


class _Visits:
    """The objects met so far. Cells can share members, so that a few kB unfold into billions of names."""

    def __init__(self) -> None:
        self.seen: set[Any] = set()
        self.repeats = 0

    def enter(self, name: str, node: Any, depth: int) -> None:
        """Note a visit, and give up on a file that nests too deeply or repeats itself too often."""
        if depth > MAX_NESTING:
            raise ValueError("its cells, structs or groups are nested too deeply")
        if node.id in self.seen:
            self.repeats += node.size if _holds_references(node) else 1
        self.seen.add(node.id)
        if self.repeats > MAX_REPEATS:
            raise InputError(
                f"The cells or structs of {node.file.filename} share members more than {MAX_REPEATS:,} times, "
                f"as in {name[:60]}. Save the channel in a file of its own."
            )


def hdf5_arrays(file: h5py.File, from_matlab: bool) -> Named:
    """Plain datasets are named by their path, as in run/H."""
    yield from _plain("", file, from_matlab, _Visits())


def _plain(prefix: str, group: h5py.Group, from_matlab: bool, visits: _Visits) -> Named:
    visits.enter(prefix, group, prefix.count("/"))
    members = dict(_members(group))
    yield from _attributes(prefix, group, members)
    for key in group:
        name, node = prefix + key, members.get(key)
        if node is None:
            yield name, refused((), f"{name} {ELSEWHERE}")
        elif key in ("#refs#", "#subsystem#") or isinstance(node, h5py.Datatype):
            continue
        elif from_matlab or "MATLAB_class" in node.attrs:
            yield from _matlab(name, node, 0, visits)
        elif "OCTAVE_NEW_FORMAT" in node.attrs:
            yield from _octave(name, node, 0, visits)
        elif isinstance(node, h5py.Dataset):
            yield from _dataset(name, node, reverse=False)
        elif node.id not in visits.seen:
            yield from _plain(f"{name}/", node, False, visits)
        else:
            yield from not_numbers(name)


def _attributes(prefix: str, group: h5py.Group, members: dict[str, Any]) -> Named:
    """Attributes are not read, so a setting that a group or one of its matrices has as an attribute is refused."""
    matrices = [node for node in members.values() if isinstance(node, h5py.Dataset) and len(node.shape or ()) > 1]
    for key in SETTING_NAMES:
        if key not in members and any(key in node.attrs for node in (group, *matrices)):
            why = "is an HDF5 attribute, which is not read. Save it as a dataset, or pass it as an argument."
            yield prefix + key, refused((), f"{prefix}{key} {why}")


def _members(group: h5py.Group) -> Iterator[tuple[str, Any]]:
    """A group's own members. Links could lead into other files."""
    return ((name, group[name]) for name in group if isinstance(group.get(name, getlink=True), h5py.HardLink))


def _dataset(name: str, node: h5py.Dataset, reverse: bool) -> Named:
    if node.shape is None:
        return
    shape, settings = node.shape[:: -1 if reverse else 1], node.id.get_create_plist()
    filters = [settings.get_filter(i)[0] for i in range(settings.get_nfilters())]
    if node.external or node.is_virtual:
        yield name, refused(shape, f"{name} {ELSEWHERE}")
    elif not all(map(h5py.h5z.filter_avail, filters)):
        yield name, refused(shape, f"{name} is compressed by an HDF5 plugin. Save it with gzip or uncompressed.")
    elif node.dtype.names == ("real", "imag"):
        yield name, Stored(shape, lambda index: _complex(_slice(node, index, reverse)))
    else:
        yield from numeric_fields(name, node.dtype, Stored(shape, lambda index: _slice(node, index, reverse)))


def _own(group: h5py.Group, name: str) -> np.ndarray:
    """A dataset that gives the structure of another, and so is read whole."""
    node = dict(_members(group))[name]
    if node.external or node.is_virtual:
        raise ValueError(f"{name} lies in another file")
    return read_whole(name, node.shape, lambda: np.asarray(_slice(node, (), reverse=False))).read((...,)).ravel()


def _one(group: h5py.Group, name: str) -> Any:
    """A dataset that holds a single value, such as a type or a size."""
    node = dict(_members(group))[name]
    if node.size != 1 or node.nbytes > 1024:
        raise ValueError(f"{name} is not a single value")
    return _own(group, name)[0]


def _matlab(name: str, node: Any, depth: int, visits: _Visits) -> Named:
    kind = node.attrs.get("MATLAB_class", b"")
    kind = kind.decode() if isinstance(kind, bytes) else kind
    if "MATLAB_empty" in node.attrs:
        return
    visits.enter(name, node, depth)
    if kind == "char":
        yield from not_numbers(name)
    elif "MATLAB_object_decode" in node.attrs:
        yield name, matlab_object(name, kind)
    elif "MATLAB_sparse" in node.attrs:
        shape = int(node.attrs["MATLAB_sparse"]), len(dict(_members(node))["jc"]) - 1
        yield name, read_whole(name, shape, lambda: _sparse(node, shape, "ir", "jc"))
    elif isinstance(node, h5py.Group):
        for field, member in _members(node):
            # In an array of structs, each field is a list of references without a class of its own.
            if not _holds_references(member) or "MATLAB_class" in member.attrs:
                yield from _matlab(f"{name}.{field}", member, depth + 1, visits)
            elif member.size > MAX_MEMBERS:
                yield name, too_many_members(name)
            else:
                visits.enter(name, member, depth)
                for number, value in _referenced(member):
                    yield from _matlab(field_name(name, number, member.size, field), value, depth + 1, visits)
    elif _holds_references(node) and node.size > MAX_MEMBERS:
        yield name, too_many_members(name)
    elif _holds_references(node):
        for number, member in _referenced(node):
            yield from _matlab(f"{name}{{{number}}}", member, depth + 1, visits)
    else:
        yield from _dataset(name, node, reverse=True)


def _octave(name: str, node: h5py.Group, depth: int, visits: _Visits) -> Named:
    """Each variable is a group of its `type` and its `value`."""
    visits.enter(name, node, depth)
    kind, value = _one(node, "type").decode(), dict(_members(node))["value"]
    if "OCTAVE_EMPTY_MATRIX" in value.attrs or "OCTAVE_EMPTY_MATRIX" in node.attrs:
        return
    if "sparse" in kind:
        shape = int(_one(value, "nr")), int(_one(value, "nc"))
        yield name, read_whole(name, shape, lambda: _sparse(value, shape, "ridx", "cidx"))
    elif kind in RANGE_TYPES:
        ends = _one(node, "value")
        yield name, octave_range(name, *(float(ends[part]) for part in ("base", "limit", "increment")))
    elif isinstance(value, h5py.Group) and kind.endswith(("cell", "struct", "class")):
        for key, member in _members(value):
            if "OCTAVE_NEW_FORMAT" in member.attrs:
                part = f"{name}{{{int(key[1:]) + 1}}}" if kind == "cell" else f"{name}.{key}"
                yield from _octave(part, member, depth + 1, visits)
    elif kind.endswith(("matrix", "scalar", "bool")) and isinstance(value, h5py.Dataset):
        yield from _dataset(name, value, reverse=True)
    else:
        yield from not_numbers(name)


def _referenced(references: h5py.Dataset) -> Iterator[tuple[int, Any]]:
    """The members of a cell that are not empty, each with its number from 1."""
    # All empty members refer to one object. Comparing addresses saves opening it for each.
    addresses = np.empty(references.shape, np.uint64)
    pointers = _slice(references, (), reverse=False).ravel()
    references.id.read(h5py.h5s.ALL, h5py.h5s.ALL, addresses, h5py.h5t.STD_REF_OBJ)
    empty = set()
    for number, (address, pointer) in enumerate(zip(addresses.ravel().tolist(), pointers, strict=True), 1):
        if address in empty:
            continue
        member = references.file[pointer]
        if "MATLAB_empty" in member.attrs:
            empty.add(address)
        else:
            yield number, member


def _holds_references(node: Any) -> bool:
    own = isinstance(node, h5py.Dataset) and not (node.external or node.is_virtual)
    return own and h5py.check_ref_dtype(node.dtype) is not None


def _complex(values: np.ndarray) -> np.ndarray:
    return values["real"] + 1j * values["imag"] if values.dtype.names else values


def _slice(dataset: h5py.Dataset, index: tuple, reverse: bool) -> np.ndarray:
    padded, order = [*index, *[slice(None)] * (dataset.ndim - len(index))], -1 if reverse else 1
    # HDF5 reads forwards only, so a backward slice is read forwards and then flipped.
    forwards, flips = [], []
    for part, length in zip(padded, dataset.shape[::order], strict=True):
        if isinstance(part, slice):
            chosen = range(length)[part]
            flips.append(chosen.step < 0)
            chosen = chosen[::-1] if flips[-1] else chosen
            part = slice(chosen.start, chosen.stop, chosen.step) if chosen else slice(0, 0)
        forwards.append(part)
    _check_chunks(dataset, forwards[::order])
    values = np.asarray(dataset[tuple(forwards[::order])])
    return np.flip(values.T if reverse else values, tuple(axis for axis, flip in enumerate(flips) if flip))


def _check_chunks(dataset: h5py.Dataset, index: list) -> None:
    """HDF5 spends time and memory on every chunk of a slice, even on those that were never written."""
    if dataset.chunks is None:
        return
    chunks = 1
    for part, length, chunk in zip(index, dataset.shape, dataset.chunks, strict=True):
        if isinstance(part, slice):
            chosen = range(length)[part]
            chunks *= min(len(chosen), math.ceil(len(chosen) * chosen.step / chunk))
    if chunks > FEW_CHUNKS and chunks > 2 * dataset.id.get_num_chunks():
        raise InputError(f"Most of the {chunks:,} chunks of {dataset.name} were never written. Save it again in full.")


def _sparse(group: h5py.Group, shape: tuple[int, int], rows: str, starts: str) -> np.ndarray:
    """Compressed columns: column j has rows[starts[j]:starts[j + 1]]. An all-zero matrix has no data."""
    dense = np.zeros(shape, complex)
    if "data" in group:
        counts = np.diff(_own(group, starts)).astype(np.int64)
        places, values = (_own(group, part)[: counts.sum()] for part in (rows, "data"))
        dense[places.astype(np.int64), np.repeat(np.arange(shape[1]), counts)] = _complex(values)
    return dense
