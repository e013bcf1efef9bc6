"""A few kB can declare billions of members or entries. Such a file is refused, and not unfolded."""

import struct

import h5py
import numpy as np
import pytest
import scipy.io

import phasebeam as pb

ANY = {"orientation": "antennas-users", "target": 1, "max_error": 1}


def matlab(file, name, kind, **contents):
    node = file.create_dataset(name, **contents)
    node.attrs["MATLAB_class"] = np.bytes_(kind)
    return node


@pytest.mark.parametrize(("levels", "members"), [(12, 8), (1, 20_000)])
def test_cells_that_share_members(levels, members, tmp_path):
    with h5py.File(tmp_path / "a.mat", "w") as file:
        last = matlab(file, "#refs#/leaf", "double", data=np.ones((2, 3)))
        for level in range(levels):
            last = matlab(file, f"#refs#/{level}", "cell", data=[last.ref] * members, dtype=h5py.ref_dtype)
        file["c"] = last
    with pytest.raises(pb.InputError, match="share members"):
        pb.inspect_file(tmp_path / "a.mat")


def test_octave_structs_that_share_members(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        last = None
        for level in range(12):
            group = file.create_group(f"v{level}")
            group.attrs["OCTAVE_NEW_FORMAT"] = np.uint8(1)
            group["type"] = np.bytes_("scalar struct")
            group.create_group("value").update({} if last is None else dict.fromkeys("abcdefgh", last))
            last = group
    with pytest.raises(pb.InputError, match="share members"):
        pb.inspect_file(tmp_path / "a.h5")


def test_the_empty_members_of_a_cell_are_no_repeats(tmp_path):
    with h5py.File(tmp_path / "a.mat", "w") as file:
        empty = matlab(file, "#refs#/a", "canonical empty", data=[0, 0])
        empty.attrs["MATLAB_empty"] = 1
        filled = matlab(file, "#refs#/b", "double", data=np.ones((2, 3)))
        matlab(file, "c", "cell", data=[empty.ref] * 9999 + [filled.ref], dtype=h5py.ref_dtype)
    assert [info.name for info in pb.inspect_file(tmp_path / "a.mat")] == ["c{10000}"]


def test_a_cell_that_declares_a_billion_members(tmp_path):
    with h5py.File(tmp_path / "v73.mat", "w") as file:
        matlab(file, "c", "cell", shape=(10**9, 1), dtype=h5py.ref_dtype)
    scipy.io.savemat(tmp_path / "v5.mat", {"c": np.ones((7, 1), object)})
    saved = (tmp_path / "v5.mat").read_bytes()
    (tmp_path / "v5.mat").write_bytes(saved.replace(struct.pack("<ii", 7, 1), struct.pack("<ii", 10**9, 1)))
    for name in ("v73.mat", "v5.mat"):
        assert "members" in pb.inspect_file(tmp_path / name)[0].remark


def test_chunks_that_were_never_written(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("H", (8000, 1000), float, chunks=(1, 1), fillvalue=1)
    with pytest.raises(pb.InputError, match="never written"):
        pb.load(tmp_path / "a.h5", **ANY)
    assert pb.load(tmp_path / "a.h5", index=":4,:2", **ANY).channel.shape == (4, 2)


def test_inspect_scans_no_more_than_the_files_size_warrants(tmp_path, monkeypatch):
    monkeypatch.setattr("phasebeam.files.arrays.MAX_INSPECTED_ENTRIES", 10**6)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        for name in "abcd":
            file.create_dataset(name, (1000, 1000), float)
    assert [info.remark for info in pb.inspect_file(tmp_path / "a.h5")] == ["", "", *["too large to scan"] * 2]
