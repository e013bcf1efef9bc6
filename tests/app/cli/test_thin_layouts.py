"""From a layout file to a design that is saved, checked and drawn."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest

import phasebeam as pb

# At 10 GHz these elements are 0.5003 wavelengths apart.
LINE = ["thin", "layout.csv", "--frequency", "10GHz", "--on-off", "--sidelobe-db", -10, "--main-lobe", 26]
NAMES = ["=1+1", "a;@b", 'say "hi", twice', *(f"E{number}" for number in range(3, 12))]


@pytest.fixture
def layout(cli):
    with open("layout.csv", "w", newline="") as file:
        rows = [(name, 15 * number, 0, 1.6) for number, name in enumerate(NAMES)]
        csv.writer(file).writerows([("name", "x (mm)", "y (mm)", "z (mm)"), *rows])


def rows_of(path):
    with open(path, newline="") as file:
        return list(csv.DictReader(file))


def edited(path, change):
    record = json.loads(Path(path).read_text())
    change(record)
    Path("edited.json").write_text(json.dumps(record))
    return "edited.json"


def test_the_settings_have_each_elements_name_position_state_and_phase(cli, layout):
    status, out, told = cli(
        *LINE, "--at-most", 8, "--beam", 10, "--failed", "E10,1", "--out", "d.npz", "--out", "s.csv"
    )
    assert (status, "line of 5.504 wavelengths" in told, "Broadside is +z" in told) == (0, True, True)
    assert ("sidelobes of -1" in out, "times the upper" in out, "10 (named E10)" in out) == (True, False, True)
    rows, x = rows_of("s.csv"), np.load("d.npz")["x"]
    assert [row["name"] for row in rows] == ["'=1+1", "a;'@b", *NAMES[2:]]
    assert [(row["x_mm"], row["z_mm"]) for row in rows] == [(str(15 * number), "1.6") for number in range(12)]
    assert [(number, row["on"]) for number, row in enumerate(rows) if row["failed"] == "1"] == [(1, "0"), (10, "0")]
    assert [int(row["on"]) * np.exp(1j * np.radians(float(row["phase_deg"]))) for row in rows] == pytest.approx(x)
    status, out, _ = cli("verify", "s.csv", "d.npz")
    assert (status, "holds in every direction" in out) == (0, True)


@pytest.mark.parametrize("path", ["d.npz", "d.json", "d.mat"])
def test_a_saved_design_keeps_its_mask_element_and_scan(cli, layout, path):
    Path("element.csv").write_text("angle,gain (dBi)\n0,5\n60,-1\n90,-15\n")
    flags = "--at-most", 8, "--element", "element.csv", "--scan", 20, "--failed", 0, "--out", path
    status, out, _ = cli(*LINE, *flags)
    figures = out[out.index("  element") : out.index("\n\n")]
    assert (status, "worst beam" in figures, figures in cli("verify", path)[1]) == (0, True, True)
    result = pb.load_result(path)
    assert (result.asked.scan, result.asked.failed, result.asked.layout.names) == (20, (0,), tuple(NAMES))
    assert pb.result_to_dict(result)["format_version"] == 3


@pytest.mark.parametrize("shape", [(1, 12), (4, 4)])
def test_the_plot_of_a_saved_design_shows_the_worst_beam_with_its_element(tmp_path, shape):
    mask = pb.Mask([0], -6, 26 if shape[0] == 1 else 60)
    design = pb.thin(pb.planar_array(*shape), mask, antennas=11, on_off=True, element=1.5, scan=25, time_limit=2)
    pb.save_result(design.result, tmp_path / "d.npz")
    figure = pb.plot_result(pb.load_result(tmp_path / "d.npz"))
    drawn = {line.get_label(): line.get_ydata() for ax in figure.axes for line in ax.lines}
    assert "worst beam within 25°" in figure.get_suptitle()
    assert drawn["pattern"].max() == pytest.approx(0, abs=0.02)
    assert drawn["pattern"][drawn["mask"] < 0].max() == pytest.approx(design.pattern.sidelobe_db, abs=0.3)


def test_a_design_that_was_put_together_by_hand_is_drawn():
    positions, mask = pb.line_array(10), pb.Mask([0], -9, 30)
    result = pb.solve(pb.mask_problem(positions, mask, level=7, on_off=True))
    design = pb.Design(mask, result, pb.measure_pattern(positions, result.x, mask))
    assert f"sidelobes {design.pattern.sidelobe_db:.1f} dB" in pb.plot_design(design).get_suptitle()


def test_verify_checks_the_mask_and_not_only_its_samples(cli):
    cli(
        "thin",
        12,
        "--on-off",
        "--level",
        8,
        "--sidelobe-db",
        -10,
        "--main-lobe",
        26,
        "--out",
        "d.json",
        "--out",
        "s.csv",
    )
    assert json.loads(Path("d.json").read_text())["format_version"] == 2
    on = next(int(row["antenna_from_0"]) for row in rows_of("s.csv") if row["on"] == "1")
    for change, fault in [
        (lambda record: record["design"]["mask"].update(main_lobe=10), "between the samples"),
        (lambda record: record["design"].update(failed=[on]), f"element {on} has failed, but is on"),
    ]:
        for files in ([edited("d.json", change)], ["s.csv", "edited.json"]):
            status, out, _ = cli("verify", *files)
            assert (status, fault in out) == (1, True)
    status, out, _ = cli("verify", edited("d.json", lambda record: record["pattern"].update(sidelobe_db=-30)))
    assert (status, "states a sidelobe_db of -30" in out) == (1, True)
    status, _, errors = cli("verify", edited("d.json", lambda record: record["design"].pop("mask")))
    assert (status, "damaged" in errors) == (2, True)


def test_a_design_that_was_saved_without_its_mask_still_opens(cli):
    cli("thin", 12, "--on-off", "--level", 8, "--sidelobe-db", -10, "--main-lobe", 26, "--out", "d.json")
    path = edited("d.json", lambda record: (record.pop("design"), record.pop("pattern")))
    assert (cli("verify", path)[0], cli("plot", path, "--out", "d.png")[0]) == (0, 0)


def test_on_off_says_that_it_rounds_the_level_up(cli, layout):
    assert "rounded up from 7.2 to 8" in cli(*LINE, "--level", 7.2)[1]
    assert "rounded" not in cli(*LINE, "--level", 8)[1]


def test_failed_counts_from_0_where_the_file_counts_from_1_and_says_so(cli):
    Path("layout.csv").write_text("id,x (mm)\n" + "".join(f"{number + 1},{15 * number}\n" for number in range(12)))
    _, out, told = cli(*LINE, "--at-most", 8, "--failed", 3, "--failed", "name:12", "--json")
    assert (json.loads(out)["design"]["failed"], "write name:3" in told) == ([3, 11], True)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--failed 12", "from 0 to 11"),
        ("--failed e4", "Did you mean 'E4'"),
        ("--element cosine", "There is no file 'cosine'"),
        ("--element -1", "0 or more"),
        ("--unit cm", "gives x in mm"),
        ("--spacing 0.6", "Leave out --spacing"),
        ("--out layout.csv", "would be lost"),
    ],
)
def test_a_bad_flag_is_refused_with_its_cause(cli, layout, flags, message):
    status, _, errors = cli(*LINE, "--at-most", 8, *flags.split())
    assert (status, message in errors, len(rows_of("layout.csv"))) == (2, True, 12)


def test_flags_that_would_have_no_effect_are_refused(cli):
    assert "is for a layout file" in cli("thin", 12, *LINE[2:], "--at-most", 8)[2]
    assert "--scan belongs" in cli("thin", 12, "--beam", 0, "--level", 5, "--max-error", 1, "--scan", 9)[2]


def test_a_curved_array_is_refused_by_name(cli):
    angles, heights = np.meshgrid(np.linspace(-1, 1, 6), np.arange(4.0))
    np.savetxt("layout.csv", np.c_[np.sin(angles.ravel()), heights.ravel(), np.cos(angles.ravel())] * 50, delimiter=",")
    assert "states no unit" in cli(*LINE, "--at-most", 8)[2]
    status, _, errors = cli(*LINE, "--at-most", 8, "--unit", "mm")
    assert (status, "curved array" in errors) == (2, True)
