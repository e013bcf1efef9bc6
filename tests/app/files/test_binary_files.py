"""NumPy and MATLAB files, and choosing a problem from them."""

import json
import os
import pickle

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse

import phasebeam as pb

from support import gaussian

PROBLEM = pb.generate(7, 3, 0.3, seed=4)
H, S = PROBLEM.channel, PROBLEM.target
ANY = {"orientation": "antennas-users", "target": 1, "max_error": 1}


def save_v73(path, variables):
    """As MATLAB writes it. A list is a cell array, and a dict a struct."""

    def compound(values):
        return np.rec.fromarrays([values.real, values.imag], names="real,imag") if np.iscomplexobj(values) else values

    def put(group, name, value):
        if isinstance(value, dict):
            node, kind = group.create_group(name), "struct"
            for field, member in value.items():
                put(node, field, member)
        elif isinstance(value, list):
            store = group.file.require_group("#refs#")
            cells = [[put(store, f"{name}{i}", member).ref] for i, member in enumerate(value)]
            node, kind = group.create_dataset(name, data=cells, dtype=h5py.ref_dtype), "cell"
        elif scipy.sparse.issparse(value):
            node, kind = group.create_group(name), "double"
            node.attrs["MATLAB_sparse"] = np.uint64(value.shape[0])
            node.update(data=compound(value.data), ir=value.indices.astype("u8"), jc=value.indptr.astype("u8"))
        else:
            node, kind = group.create_dataset(name, data=compound(np.atleast_2d(value).T)), "double"
        node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            put(file, name, value)
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def save_v5(path, variables):
    def cells(value):
        if not isinstance(value, list):
            return value
        array = np.empty((1, len(value)), object)
        array[0, :] = value
        return array

    scipy.io.savemat(path, {name: cells(value) for name, value in variables.items()}, do_compression=True)


both_versions = pytest.mark.parametrize("save", [save_v5, save_v73])


def test_every_format_gives_the_same_x_and_conjugation_another(tmp_path):
    np.savez_compressed(tmp_path / "a.npz", G=np.asfortranarray(H))
    np.save(tmp_path / "a.npy", H.astype(">c16"))
    np.savetxt(tmp_path / "a.txt", H)
    save_v5(tmp_path / "v5.mat", {"G": H})
    save_v73(tmp_path / "v73.mat", {"G": H})
    scipy.io.savemat(tmp_path / "v4.mat", {"G": H}, format="4")
    scipy.sparse.save_npz(tmp_path / "sparse.npz", scipy.sparse.csr_array(H))
    (tmp_path / "a.csv").write_text("".join(",".join(map(str, row)) + "\n" for row in H.T))
    (tmp_path / "a.json").write_text(json.dumps({"G": {"re": H.real.tolist(), "im": H.imag.tolist()}}))
    expected = pb.solve(PROBLEM).x
    for path in tmp_path.iterdir():
        assert np.array_equal(pb.solve(pb.load(path, target=S, max_error=PROBLEM.max_error)).x, expected), path
        conjugated = pb.load(path, target=S, max_error=PROBLEM.max_error, conjugate=True)
        assert np.array_equal(conjugated.channel, H.conj())
    assert not np.allclose(pb.solve(conjugated).x, expected)


@both_versions
def test_cells_structs_sparse_and_single_precision(save, tmp_path):
    path, sparse = tmp_path / "a.mat", scipy.sparse.csc_array(np.triu(H))
    save(path, {"cells": [H[:2], H], "run": {"inner": {"H": 2 * H}}, "thin": sparse, "single": H.astype("c8")})
    for variable, expected in {
        "cells{2}": H,
        "run.inner.H": 2 * H,
        "run": 2 * H,
        "thin": np.triu(H),
        "single": H.astype("c8"),
    }.items():
        assert np.array_equal(pb.load(path, variable=variable, **ANY).channel, expected)
    shapes = {info.name: info.shape for info in pb.inspect_file(path)}
    assert shapes == {"cells{1}": (2, 3)} | dict.fromkeys(["cells{2}", "run.inner.H", "thin", "single"], (7, 3))
    with pytest.raises(pb.InputError, match=r"several arrays.*variable='cells\{1\}'"):
        pb.load(path, **ANY)


@both_versions
def test_a_slice_of_a_tensor(save, tmp_path):
    tensor = gaussian(np.random.default_rng(0), 5, 3, 2, 8)
    save(tmp_path / "a.mat", {"H-all": tensor})
    for index, expected in {
        "4,:,1": tensor[4, :, 1],
        "-1,::-1,0:1,2:7:2": tensor[-1, ::-1, 0, 2:7:2],
        "...,0,3": tensor[..., 0, 3],
    }.items():
        problem = pb.load(tmp_path / "a.mat", variable="H-all", index=index, **ANY | {"orientation": "users-antennas"})
        assert np.array_equal(problem.channel, expected.T)
    for index, message in {
        None: "index='0,0,:,:'",
        "5,:,0": "axis of length 5",
        "0,0,0,0,0": "more entries",
        "a": "write numbers",
    }.items():
        with pytest.raises(pb.InputError, match=message):
            pb.load(tmp_path / "a.mat", index=index, **ANY)


def test_orientation_is_never_guessed(tmp_path):
    np.save(tmp_path / "tall.npy", H)
    np.save(tmp_path / "square.npy", H[:3])
    for name, target in (("tall", "qpsk"), ("tall", 1), ("square", S)):
        with pytest.raises(pb.InputError, match="Pass orientation="):
            pb.load(tmp_path / f"{name}.npy", target=target, max_error=1)
    assert pb.load(tmp_path / "tall.npy", target=np.ones(7), max_error=1).antennas == 3


def test_targets_subsets_and_limits(tmp_path):
    path = tmp_path / "a.npz"
    np.savez(path, H=H, s=S, other=2 * S[:, None], delta=0.04, modulus=0.5)
    (tmp_path / "s.csv").write_text("re,im\n1,2\n3,4\n5,6\n")
    whole, part = pb.load(path), pb.load(path, antennas="1:3,6", users=[2, 0])
    assert (whole.max_error, whole.modulus) == (pytest.approx(0.2), 0.5)
    assert np.array_equal(part.channel, H[[1, 2, 6]][:, [2, 0]])
    assert np.array_equal(part.target, S[[2, 0]])
    for target, expected in (
        ("other", 2 * S),
        (f"{path}:other", 2 * S),
        (tmp_path / "s.csv", [1 + 2j, 3 + 4j, 5 + 6j]),
        ("1+i, -i, 2", [1 + 1j, -1j, 2]),
        ("-1-1j", [-1 - 1j] * 3),
    ):
        assert np.array_equal(pb.load(path, target=target).target, expected)
    draws = [tuple(pb.load(path, target="qpsk", target_seed=seed).target) for seed in (1, 1, 2)]
    assert draws[0] == draws[1] != draws[2]
    for evm in ("10%", "-20dB", "-20 db"):
        assert pb.load(path, evm=evm).max_error == pytest.approx(0.1 * np.linalg.norm(S))
    for bad, message in (
        ({"evm": 0.1}, "unit"),
        ({"evm": "5%", "delta": 1}, "once"),
        ({"users": "0,0"}, "twice"),
        ({"target": "1,2"}, "2 symbols"),
    ):
        with pytest.raises(pb.InputError, match=message):
            pb.load(path, **bad)


def test_a_nan_is_refused_with_its_row_and_column(tmp_path):
    np.save(tmp_path / "a.npy", np.where(np.arange(21).reshape(7, 3) == 14, np.nan, H))
    for orientation in ("antennas-users", "users-antennas"):
        with pytest.raises(pb.InputError, match="row 5, column 3"):
            pb.load(tmp_path / "a.npy", **ANY | {"orientation": orientation})


def test_pickles_are_never_loaded(tmp_path):
    class Trap:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "sprung"),)

    np.save(tmp_path / "a.npy", np.array([[Trap()]]))
    np.savez(tmp_path / "a.npz", H=np.array([[Trap()]]))
    (tmp_path / "b.npy").write_bytes(pickle.dumps(Trap()))
    for name in ("a.npy", "a.npz", "b.npy"):
        with pytest.raises(pb.InputError, match="pickled"):
            pb.load(tmp_path / name, **ANY)
    assert not (tmp_path / "sprung").exists()


@pytest.mark.parametrize(
    ("name", "save"),
    [
        ("a.mat", save_v5),
        ("a.mat", save_v73),
        ("a.npz", lambda p, v: np.savez(p, **v)),
        ("a.npy", lambda p, v: np.save(p, H)),
    ],
)
def test_a_truncated_file_gets_one_line(name, save, tmp_path):
    save(tmp_path / name, {"H": H})
    whole = (tmp_path / name).read_bytes()
    for length in range(0, len(whole) - 8, max(7, len(whole) // 40)):
        (tmp_path / name).write_bytes(whole[:length])
        with pytest.raises(pb.InputError, match=r"^[^\n]+$"):
            pb.load(tmp_path / name, **ANY)


def test_size_is_refused_from_the_header(tmp_path):
    with (tmp_path / "huge.npy").open("wb") as file:
        np.lib.format.write_array_header_1_0(file, {"descr": "<c16", "fortran_order": False, "shape": (10**6, 10**4)})
    with pytest.raises(pb.InputError, match="limits"):
        pb.load(tmp_path / "huge.npy", **ANY)
    np.save(tmp_path / "largest.npy", np.ones((16_384, 256), "f4"))
    assert pb.load(tmp_path / "largest.npy", **ANY).channel.shape == (16_384, 256)


def test_a_damaged_type_tag_does_not_crash_scipy(tmp_path):
    scipy.io.savemat(
        tmp_path / "a.mat", {"H": H.real, "note": "text", "thin": scipy.sparse.csc_array(H), "run": {"s": S}}
    )
    whole = (tmp_path / "a.mat").read_bytes()
    assert pb.load(tmp_path / "a.mat", variable="thin", **ANY).channel.shape == H.shape
    # The type of H's values, and its flag for an imaginary part.
    for place, value in ((176, 0), (176, 14), (176, 200), (177, 9), (145, 8)):
        (tmp_path / "a.mat").write_bytes(whole[:place] + bytes([value]) + whole[place + 1 :])
        with pytest.raises(pb.InputError, match="damaged"):
            pb.load(tmp_path / "a.mat", variable="H", **ANY)


@both_versions
def test_a_whole_problem_in_a_struct(save, tmp_path):
    save(tmp_path / "a.mat", {"p": {"H": H, "s": S, "max_error": 0.5, "modulus": 3.0, "phase_bits": 2.0}})
    problem = pb.load(tmp_path / "a.mat", variable="p.H")
    assert (problem.antennas, problem.max_error, problem.modulus, problem.phase_bits) == (7, 0.5, 3, 2)
