"""A limit or another setting in a file is read or refused, whatever the format and the type it was saved as."""

import json
import logging

import h5py
import numpy as np
import openpyxl
import pytest
import scipy.io

import phasebeam as pb

H = np.array([[0.3, -1.2], [1.7, 0.4], [-0.6, 0.9], [0.25, 2.1]])
ANY = {"orientation": "antennas-users", "target": 1}
NAMES = ["max_error", "delta", "modulus", "phase_bits", "user_min", "user_max", "fixed_phases"]
TABLE = "".join(f"{a},{b}\n" for a, b in H)
RANGE = [("base", "f8"), ("limit", "f8"), ("increment", "f8")]


def octave_hdf5(path, name, kind, value):
    with h5py.File(path, "w") as file:
        for key, (its_kind, its_value) in {"H": ("matrix", H.T), name: (kind, value)}.items():
            group = file.create_group(key)
            group.attrs["OCTAVE_NEW_FORMAT"] = np.uint8(1)
            group["type"], group["value"] = np.bytes_(its_kind), its_value


def octave_text(path, name, kind, body):
    matrix = "# name: H\n# type: matrix\n# rows: 4\n# columns: 2\n" + "".join(f" {a} {b}\n" for a, b in H)
    path.write_text(f"{matrix}\n# name: {name}\n# type: {kind}\n{body}\n")


def hdf5_attribute(path, name, owner):
    with h5py.File(path, "w") as file:
        file["H"] = H
        file[owner].attrs[name] = 2


def npz_text(path, name):
    with path.open("wb") as file:
        np.savez(file, H=H, **{name: "two"})


def workbook(path, title, row):
    book = openpyxl.Workbook()
    for values in H.tolist():
        book.active.append(values)
    book.create_sheet(title).append(row)
    book.save(path)


WRITERS = {
    "octave's hdf5, text": lambda path, name: octave_hdf5(path, name, "sq_string", np.array([[50]], "i1")),
    "octave's text, text": lambda path, name: octave_text(path, name, "string", "# elements: 1\n# length: 1\n2"),
    "matlab, text": lambda path, name: scipy.io.savemat(path, {"H": H, name: "2"}),
    "matlab, cell": lambda path, name: scipy.io.savemat(path, {"H": H, name: np.array([[2]], object)}),
    "matlab, cell of text": lambda path, name: scipy.io.savemat(path, {"H": H, name: np.array([["2"]], object)}),
    "json, struct of text": lambda path, name: path.write_text(json.dumps({"H": H.tolist(), name: {"is": "two"}})),
    "npz, text": npz_text,
    "hdf5, the file's attribute": lambda path, name: hdf5_attribute(path, name, "/"),
    "hdf5, the channel's attribute": lambda path, name: hdf5_attribute(path, name, "H"),
    "literal, after text": lambda path, name: path.write_text(f"H = {H.tolist()}\nnote = 'a'; {name} = 2;"),
    "literal, one entry": lambda path, name: path.write_text(f"H = {H.tolist()}\n{name}(1) = 2;"),
    "table, above the header": lambda path, name: path.write_text(f"{name} = 2\nu1,u2\n{TABLE}"),
    "sheet of settings": lambda path, name: workbook(path, "settings", [name, 2]),
    "sheet of text": lambda path, name: workbook(path, name, ["two"]),
}


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("kind", WRITERS)
def test_a_setting_that_is_not_read_is_refused_until_an_argument_replaces_it(kind, name, tmp_path):
    path = tmp_path / "problem.mat"
    WRITERS[kind](path, name)
    arguments = ANY | ({"user_min": 0.1} if name != "user_min" else {"max_error": 9})
    with pytest.raises(pb.InputError, match=name):
        pb.load(path, **arguments)
    assert np.array_equal(pb.load(path, **arguments, **{name: 2}).channel, H)


@pytest.mark.parametrize(
    ("ends", "phases"),
    [
        ((0, 270, 90), [0, 90, 180, 270]),
        ((0, 0.3, 0.1), [0, 0.1, 0.2, 0.3]),
        ((30, -5, -10), [30, 20, 10, 0]),
        ((45, 4, 0), [45, 45, 45, 45]),
    ],
)
def test_octaves_ranges_are_read(ends, phases, tmp_path):
    octave_hdf5(tmp_path / "a.h5", "fixed_phases", "double_range", np.array(ends, RANGE))
    octave_text(tmp_path / "a.txt", "fixed_phases", "range", "# base, limit, increment\n{} {} {}".format(*ends))
    for name in ("a.h5", "a.txt"):
        assert pb.load(tmp_path / name, **ANY, max_error=1).fixed_phases == pytest.approx(phases)


@pytest.mark.parametrize(
    ("text", "remedy"),
    [
        ("h,fixed_phases\n0.5,0.25\n1.5,22.5\n", {"columns": "h"}),
        ("a,0.5\nb,1.5\nfixed_phases,22.5\n", {"index": ":2"}),
        ("antenna,user,re,im,fixed_phases\n0,0,0.5,0,0\n1,0,1.5,0,90\n", {}),
    ],
)
def test_a_row_or_column_of_settings_is_neither_dropped_nor_taken_as_channel(text, remedy, tmp_path):
    (tmp_path / "H.csv").write_text(text)
    for arguments in ({}, remedy):
        with pytest.raises(pb.InputError, match="fixed_phases"):
            pb.load(tmp_path / "H.csv", **ANY, max_error=1, **arguments)
    assert pb.load(tmp_path / "H.csv", **ANY, max_error=1, fixed_phases=0, **remedy).channel.tolist() == [[0.5], [1.5]]


def test_a_setting_in_another_struct_is_named(tmp_path, caplog):
    scipy.io.savemat(tmp_path / "a.mat", {"run": {"H": H, "modulus": 3}, "other": {"phase_bits": 2}})
    with caplog.at_level(logging.INFO, "phasebeam.files"):
        assert pb.load(tmp_path / "a.mat", **ANY, max_error=1).modulus == 3
    assert "did not use other.phase_bits, outside" in caplog.text
