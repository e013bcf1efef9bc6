"""HDF5: plain, or as MATLAB 7.3 and Octave write it, which is with the axes reversed. No other file is opened."""

from collections.abc import Iterator
from typing import Any

import h5py
import numpy as np

from phasebeam.files.formats.matlab import field_name, matlab_object
from phasebeam.files.formats.octave import RANGE_TYPES, octave_range
from phasebeam.files.stored import (
    MAX_NESTING,
    SETTING_NAMES,
    Named,
    Stored,
    not_numbers,
    numeric_fields,
    read_whole,
    refused,
)

ELSEWHERE = "is a link, or lies in another file, and is not followed. Open the file and name that hold its data."


def hdf5_arrays(file: h5py.File, from_matlab: bool) -> Named:
    """Plain datasets are named by their path, as in run/H."""
    yield from _plain("", file, from_matlab, set())


def _plain(prefix: str, group: h5py.Group, from_matlab: bool, seen: set) -> Named:
    if prefix.count("/") > MAX_NESTING:
        raise ValueError("its groups are nested too deeply")
    seen.add(group.id)
    members = dict(_members(group))
    yield from _attributes(prefix, group, members)
    for key in group:
        name, node = prefix + key, members.get(key)
        if node is None:
            yield name, refused((), f"{name} {ELSEWHERE}")
        elif key in ("#refs#", "#subsystem#") or isinstance(node, h5py.Datatype):
            continue
        elif from_matlab or "MATLAB_class" in node.attrs:
            yield from _matlab(name, node, 0)
        elif "OCTAVE_NEW_FORMAT" in node.attrs:
            yield from _octave(name, node, 0)
        elif isinstance(node, h5py.Dataset):
            yield from _dataset(name, node, reverse=False)
        elif node.id not in seen:
            yield from _plain(f"{name}/", node, False, seen)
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
    return read_whole(name, node.shape, lambda: np.asarray(node[()])).read((...,)).ravel()


def _matlab(name: str, node: Any, depth: int) -> Named:
    if depth > MAX_NESTING:
        raise ValueError("its cells or structs are nested too deeply")
    kind = node.attrs.get("MATLAB_class", b"")
    kind = kind.decode() if isinstance(kind, bytes) else kind
    if "MATLAB_empty" in node.attrs:
        return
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
            if _holds_references(member) and "MATLAB_class" not in member.attrs:
                for number, reference in enumerate(member[()].ravel(), 1):
                    yield from _matlab(field_name(name, number, member.size, field), node.file[reference], depth + 1)
            else:
                yield from _matlab(f"{name}.{field}", member, depth + 1)
    elif _holds_references(node):
        for number, reference in enumerate(node[()].ravel(), 1):
            yield from _matlab(f"{name}{{{number}}}", node.file[reference], depth + 1)
    else:
        yield from _dataset(name, node, reverse=True)


def _octave(name: str, node: h5py.Group, depth: int) -> Named:
    """Each variable is a group of its `type` and its `value`."""
    if depth > MAX_NESTING:
        raise ValueError("its cells or structs are nested too deeply")
    kind, value = _own(node, "type")[0].decode(), dict(_members(node))["value"]
    if "OCTAVE_EMPTY_MATRIX" in value.attrs or "OCTAVE_EMPTY_MATRIX" in node.attrs:
        return
    if "sparse" in kind:
        shape = int(_own(value, "nr")[0]), int(_own(value, "nc")[0])
        yield name, read_whole(name, shape, lambda: _sparse(value, shape, "ridx", "cidx"))
    elif kind in RANGE_TYPES:
        ends = _own(node, "value")[0]
        yield name, octave_range(name, *(float(ends[part]) for part in ("base", "limit", "increment")))
    elif isinstance(value, h5py.Group) and kind.endswith(("cell", "struct", "class")):
        for key, member in _members(value):
            if "OCTAVE_NEW_FORMAT" in member.attrs:
                part = f"{name}{{{int(key[1:]) + 1}}}" if kind == "cell" else f"{name}.{key}"
                yield from _octave(part, member, depth + 1)
    elif kind.endswith(("matrix", "scalar", "bool")) and isinstance(value, h5py.Dataset):
        yield from _dataset(name, value, reverse=True)
    else:
        yield from not_numbers(name)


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
    values = np.asarray(dataset[tuple(forwards[::order])])
    return np.flip(values.T if reverse else values, tuple(axis for axis, flip in enumerate(flips) if flip))


def _sparse(group: h5py.Group, shape: tuple[int, int], rows: str, starts: str) -> np.ndarray:
    """Compressed columns: column j has rows[starts[j]:starts[j + 1]]. An all-zero matrix has no data."""
    dense = np.zeros(shape, complex)
    if "data" in group:
        counts = np.diff(_own(group, starts)).astype(np.int64)
        places, values = (_own(group, part)[: counts.sum()] for part in (rows, "data"))
        dense[places.astype(np.int64), np.repeat(np.arange(shape[1]), counts)] = _complex(values)
    return dense
