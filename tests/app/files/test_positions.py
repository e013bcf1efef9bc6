"""Layout files: one array, saved in the ways that people save it."""

import json
import logging
from pathlib import Path

import h5py
import numpy as np
import openpyxl
import pytest
import scipy.io

import phasebeam as pb
from phasebeam.files.element_patterns import read_element
from phasebeam.files.lengths import in_hertz
from phasebeam.files.positions import load_positions, read_layout

# At this frequency and speed a wavelength is 20 mm.
WAVE = {"frequency": "17.15kHz", "speed": 343}
MM = np.array([[-10.5, 0.25], [0.5, 1.5], [11.25, -0.5], [-9.5, 10.5], [1.5, 12.25], [10.5, 9.75], [0.25, 21.5]])
NAMES = tuple(f"E{number}" for number in range(len(MM)))


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def written(header, row, footer=""):
    rows = [
        row.format(n=n, m=n + 1, x=x, y=y, xm=x / 1000, ym=y / 1000, xw=x / 20, yw=y / 20)
        for n, (x, y) in enumerate(MM)
    ]
    Path("layout.txt").write_text("\n".join([header, *rows, footer]).lstrip("\n"), encoding="utf-8")
    return "layout.txt"


@pytest.mark.parametrize(
    ("header", "row", "settings", "first_name"),
    [
        ("name,x (mm),y (mm),z (mm)", "E{n},{x},{y},1.6", {}, "E0"),
        ("y_mm;x_mm;Label", "{y};{x};E{n}", {}, "E0"),
        ("Element,X Position [mm],Y Position [m],x_error", "{m},{x},{ym},0.1", {}, "1"),
        ("id,posX,posY\n,mm,mm", "J{m},{x},{y}", {}, "J1"),
        ("x/λ\ty/λ", "{xw}\t{yw}", {}, None),
        ("x in metres,y in metres", "{xm},{ym}", {"unit": "meters"}, None),
        ("x (mm) y (mm)", "{x} {y}", {}, None),
        (",x,y", "{n},{x},{y}", {"unit": "mm"}, "0"),
        ("#,x,y", "{m},{x},{y}", {"unit": "mm"}, "1"),
        (",0,1", "{n},{x},{y}", {"unit": "mm"}, "0"),
        ("0,1", "{x},{y}", {"unit": "mm"}, None),
        ("", "{x},{y}", {"unit": "mm"}, None),
        ("", "{x} {y} 0", {"unit": "mm"}, None),
        ("", "{m},{x},{y}", {"unit": "mm"}, "1"),
        ("", "{n},{x},{y},0", {"unit": "mm"}, "0"),
        ("", "Mic {m},{x},{y},0", {"unit": "mm"}, "Mic 1"),
        ("", "{x} {y} 0 12 P{n}", {"unit": "mm", "columns": "1-3"}, "P0"),
        ("# the layout of one station", "{x},{y}", {"unit": "mm"}, None),
        (
            "# observatory=HERE\n# coordsys=LOC (local)\n# x y z diam pad#",
            "{xm} {ym} 0 12. A0{n}",
            {"unit": "m"},
            "A00",
        ),
        ("# Relative to the centre. Units are meters.\n# Format: name east north height", "T{n} {xm} {ym} 2", {}, "T0"),
        ("Name Number BeamID E N U", "HH{n} {n} 0 {xm} {ym} 0", {"unit": "m"}, "HH0"),
        ("Panel B, all dimensions in mm\ntype,ref,x,y", "patch,U{n},{x},{y}", {}, "U0"),
        ("", "E{n},7,{y},{x}", {"unit": "mm", "columns": "4,3"}, "E0"),
        ("Survey of the panel,", "{x},{y}", {"unit": "mm"}, None),
        ("", "J{m},{x},{y}", {"unit": "mm"}, "J1"),
        ("a,b,c", "7,{y},{x}", {"unit": "mm", "columns": "c,b"}, None),
    ],
)
def test_a_table_gives_its_positions_and_names(header, row, settings, first_name):
    layout = read_layout(written(header, row), **WAVE, **settings)
    assert layout.positions[:, :2] == pytest.approx(MM / 20)
    assert (layout.names and layout.names[0]) == first_name


def test_decimal_commas_and_utf_16_are_read():
    text = Path(written("Name;x [mm];y [mm]", "Ä{n};{x};{y}")).read_text(encoding="utf-8")
    Path("layout.csv").write_text(text.replace(".", ","), encoding="utf-16")
    layout = read_layout("layout.csv", **WAVE)
    assert (layout.coordinates.tolist(), layout.names[1]) == (MM.tolist(), "Ä1")


def test_an_axis_that_is_left_out_is_zero():
    assert load_positions(written("y,z", "{x},{y}"), unit="wavelengths").tolist() == [[0, *row] for row in MM.tolist()]
    assert load_positions(written("", "{x}"), unit="wavelengths").tolist() == [[x, 0] for x in MM[:, 0]]
    assert load_positions(written("", "{n},0,0"), unit="wavelengths")[:, 0].tolist() == list(range(len(MM)))


def save_workbook(path):
    book = openpyxl.Workbook()
    for row in [("Name", "x (mm)", "y (mm)"), *zip(NAMES, *MM.T, strict=True)]:
        book.active.append(row)
    book.save(path)


def save_hdf5(path):
    with h5py.File(path, "w") as file:
        file["array/positions_mm"], file["array/gains"] = MM, np.ones((7, 2))


def save_records(record):
    records = [record(name, x, y) for name, (x, y) in zip(NAMES, MM.tolist(), strict=True)]
    return lambda path: Path(path).write_text(json.dumps({"elements": records}))


@pytest.mark.parametrize(
    ("path", "save", "settings", "names"),
    [
        ("a.xlsx", save_workbook, {}, NAMES),
        ("a.h5", save_hdf5, {}, None),
        ("a.npy", lambda path: np.save(path, MM), {"unit": "mm"}, None),
        ("a.npy", lambda path: np.save(path, np.c_[1:8, MM]), {"unit": "mm"}, None),
        ("a.npy", lambda path: np.save(path, np.rec.fromarrays(MM.T, names="x_mm,y_mm")), {}, None),
        ("a.npz", lambda path: np.savez(path, a=MM[:, 0], b=MM[:, 1]), {"unit": "mm", "variable": "a,b"}, None),
        ("a.mat", lambda path: scipy.io.savemat(path, {"M": np.c_[MM, np.zeros(7)].T, "fc": 1}), {"unit": "mm"}, None),
        ("a.mat", lambda path: scipy.io.savemat(path, {"s": {"x": MM[:, 0], "y": MM[:, 1]}}), {"unit": "mm"}, None),
        ("a.csv", lambda path: np.savetxt(path, MM.T, delimiter=","), {"unit": "mm"}, None),
        ("a.json", lambda path: Path(path).write_text(json.dumps(MM.tolist())), {"unit": "mm"}, None),
        ("a.json", save_records(lambda name, x, y: {"name": name, "x_mm": x, "y_mm": y}), {}, NAMES),
        ("a.json", save_records(lambda name, x, y: {"id": name, "position_mm": [x, y]}), {}, NAMES),
    ],
)
def test_every_format_gives_the_same_positions(path, save, settings, names):
    save(path)
    layout = read_layout(path, **WAVE, **settings)
    assert (layout.positions[:, :2] == pytest.approx(MM / 20), layout.names) == (True, names)


def test_positions_beside_a_channel_are_not_taken_for_a_second_channel():
    Path("a.json").write_text(
        json.dumps({"H": [[1, 2], [3, 4], [5, 6]], "users": [{"x": 1, "y": 2}, {"x": 3, "y": 5}]})
    )
    assert pb.load("a.json", target=[1, 1], max_error=1).antennas == 3


def test_a_saved_problem_has_its_positions_in_wavelengths():
    pb.save_problem(pb.thinning_problem(MM, [0], level=3, max_error=1), "problem.npz")
    assert load_positions("problem.npz").tolist() == MM.tolist()


TAG = '<pos Name="Point {m}" x="{xm} " y="{ym}" z="0"/>'


@pytest.mark.parametrize(
    ("start", "settings"), [('<?xml version="1.1" encoding="utf-8"?><Mics>', {"unit": "m"}), ('<Mics unit="m">', {})]
)
def test_the_xml_of_a_microphone_array_is_read_but_is_no_channel(start, settings):
    layout = read_layout(written(start, TAG, "</Mics>"), **WAVE, **settings)
    assert (layout.positions == pytest.approx(np.c_[MM / 20, np.zeros(7)]), layout.names[6]) == (True, "Point 7")
    with pytest.raises(pb.InputError, match="is XML"):
        pb.load("layout.txt", target=1, max_error=1)


@pytest.mark.parametrize(
    ("header", "row", "footer", "settings", "message"),
    [
        ("x,y", "{x},{y}", "", {}, "states no unit"),
        ("x,y", "{x},{y}", "", WAVE, "states no unit"),
        ("x (mm),y", "{x},{y}", "", WAVE, "no unit for y"),
        ("x (λ/2),y (λ/2)", "{x},{y}", "", {}, "states no unit"),
        ("x (1e-3 m),y (1e-3 m)", "{x},{y}", "", WAVE, "states no unit"),
        ("# height in m\nx,y", "{x},{y}", "", WAVE, "states no unit"),
        ("<Mics>", TAG, "</Mics>", WAVE, "states no unit"),
        ("x (mm),y (mm)", "{x},{y}", "", {}, "Pass the frequency"),
        ("x (mm),y (mm)", "{x},{y}", "", WAVE | {"unit": "m"}, "gives x in mm, and unit is m"),
        ("x (mm),y (λ)", "{x},{y}", "", WAVE, "both mm and wavelengths"),
        ("x,y", "{x},{y}", "", {"unit": "furlong"}, "Unknown unit"),
        ("x,y", "{x},{y}", "", {"unit": "m", "frequency": 0}, "frequency"),
        ("x,y", "{x},{y}", "", {"unit": "m", "frequency": 1, "speed": -1}, "speed"),
        ("x,y", "{x},{y}", "3.5,", {"unit": "wl"}, "row 9, column 2 is empty"),
        ("x,y", "{x},{y}", "3.5,n/a", {"unit": "wl"}, "row 9, column 2"),
        ("x,y", "{x},{y}", "3.5,1+2i", {"unit": "wl"}, "row 9, column 2"),
        ("x,y_measured", "{x},{y}", "", {"unit": "wl"}, "Say which are x"),
        ("x (mm),x (in),y (mm)", "{x},{x},{y}", "", WAVE, "for one axis"),
        ("name,x,y", "E{n},{x},{y}", "Total,4,55", {"unit": "wl"}, "row 9.*Delete it"),
        ("", "{x},,{y}", "", {"unit": "wl"}, "a column without numbers"),
        ("lat,lon,height", "{x},{y},0", "", {"unit": "m"}, "latitudes"),
        ("", "{m},{x}", "", {"unit": "wl"}, "may be x, or the elements' numbers"),
        ("", "1{m},{x},{y}", "", {"unit": "wl"}, "may be x, or the elements' numbers"),
        ("", "{x},{y},0,12", "", {"unit": "wl"}, "4 columns"),
        ("A,0,1", "B{n},{x},{y}", "", {"unit": "wl"}, "row 1 may be a header or an element"),
        ('<!DOCTYPE a [<!ENTITY e "1">]><a>', '<pos x="&e;" y="{y}"/>', "</a>", {"unit": "wl"}, "DOCTYPE"),
        ("<a>", TAG, '<pos x="1" z="0"/></a>', {"unit": "wl"}, "row 9, column 3 is empty"),
        ("<a>", TAG, '<camera x="1" y="0" z="0"/></a>', {"unit": "wl"}, "both <camera> and <pos>"),
        ("<a>", TAG, "", {"unit": "wl"}, "not valid XML"),
        ("<a>", '<pos factor="{x}"/>', "</a>", {"unit": "wl"}, "no tags such as"),
    ],
)
def test_what_is_unclear_is_refused_with_its_cause(header, row, footer, settings, message):
    with pytest.raises(pb.InputError, match=message):
        load_positions(written(header, row, footer), **settings)


def test_a_frequency_may_have_a_unit():
    assert [in_hertz(text) for text in ("10GHz", "2.5 khz", "1.4e9", "50Hz", 7)] == [1e10, 2500, 1.4e9, 50, 7]
    for text in ("10G", "1,500Hz", "GHz", "-1GHz", "nan"):
        with pytest.raises(pb.InputError, match="frequency"):
            in_hertz(text)


def test_what_was_read_is_logged_with_the_aperture_and_broadside(caplog):
    caplog.set_level(logging.INFO, "phasebeam.files")
    load_positions(written("name,x (mm),y (mm),z (mm),gain", "E{n},{x},5,{y},1"), **WAVE)
    for words in (
        "7 elements",
        "did not use 'gain'",
        "of 20 mm",
        "plane of 1.087 x 1.1 wavelengths",
        "Broadside is +y",
    ):
        assert words in caplog.text
    assert "343 for sound" not in caplog.text
    load_positions("layout.txt", frequency="17kHz")
    assert "343 for sound" in caplog.text


@pytest.mark.parametrize(
    "text",
    [
        "Theta [deg],Gain [dBi]\n0,5\n60,-1\n90,-15\n",
        "0,0\n60,-6\n90,-20\n",
        "angle,field\n0,1\n60,0.5012\n90,0.1\n",
        f"angle (rad),power\n0,2\n{np.pi / 3},0.5024\n{np.pi / 2},0.02\n",
    ],
)
def test_an_element_pattern_is_read_in_decibels(text):
    Path("element.csv").write_text(text)
    element = read_element("element.csv")
    assert np.c_[element.angles, element.gains_db] == pytest.approx(np.array([[0, 0], [60, -6], [90, -20]]), abs=1e-3)


@pytest.mark.parametrize(
    ("text", "message"), [("angle,gain\n0,1\n90,0.1\n", "does not say"), ("0,0,1\n90,-3,1\n", "no element pattern")]
)
def test_an_unclear_element_pattern_is_refused(text, message):
    Path("element.csv").write_text(text)
    with pytest.raises(pb.InputError, match=message):
        read_element("element.csv")
