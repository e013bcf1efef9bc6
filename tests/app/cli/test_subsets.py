"""Whatever is shown or saved for a subset carries the numbers that its antennas and users have in the file."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

import phasebeam as pb

# Only antenna 3 gives users 0 and 2 their symbols, at a phase of 270 degrees. User 1 is out of reach.
CHANNEL = np.array([[0.1, 0, 0.1], [5, 0, 5], [0.2, 0, 0.2], [1j, 0.01, 1j], [7, 0, 7]])
SUBSET = ("--antennas", "3,0,2", "--users", "2,0")
SETTINGS = "antenna_from_0,on,phase_deg\n0,0,0\n1,0,0\n2,0,0\n3,1,270\n4,0,0\n"


@pytest.fixture(autouse=True)
def _array_file(cli):
    np.savez("array.npz", H=CHANNEL, s=[1, 1, 1], max_error=0.05)


def load(**arguments):
    return pb.load("array.npz", **{"antennas": [3, 0, 2], "users": [2, 0]} | arguments)


@pytest.mark.parametrize("command", [("solve",), ("least-error", "--at-most", 1)])
def test_the_summary_and_the_settings(command, cli):
    out = cli(*command, "array.npz", *SUBSET, "--out", "r.csv")[1]
    assert re.search(r"360\)\n3 +270.000\n\nuser .*\n2 .*\n0 ", out)
    rows = np.loadtxt("r.csv", delimiter=",", skiprows=1)
    assert rows == pytest.approx(np.loadtxt(SETTINGS.split(), delimiter=",", skiprows=1), abs=1e-3)


@pytest.mark.parametrize("suffix", [".csv", ".json", ".npz", ".mat"])
def test_a_saved_result_fits_any_subset_that_has_its_antennas(suffix, cli):
    saved = f"r{suffix}"
    pb.save_result(pb.solve(load()), saved)
    for antennas, place in (("3,0,2", 0), ("0,2,3", 2), (":", 3), ("::-1", 1), ("2:", 1), ("0:4", 3)):
        code, _, err = cli("verify", saved, "array.npz", "--antennas", antennas, "--users", "2,0")
        assert (code, "Solve again" in err) == (0, False), antennas
        started = pb.solve(load(antennas=antennas), warm_start=saved)
        assert (started.start.fate, np.flatnonzero(started.x).tolist()) == ("accepted", [place])
    code, out, _ = cli("verify", saved, "array.npz", "--antennas", "0,1,2", "--users", "2,0")
    assert (code, "switch on antenna 3" in out) == (1, True)
    with pytest.raises(pb.InputError, match="switch on antenna 3"):
        pb.solve(load(antennas="0,1,2"), warm_start=saved)


@pytest.mark.parametrize("antennas", ["3,0,2", "0:3"])
def test_a_bound_for_a_subset_is_not_claimed_for_the_whole_array(antennas, cli):
    printed = cli("solve", "array.npz", "--antennas", antennas, "--users", "0", "--json")[1]
    Path("r.json").write_text(printed)
    result = pb.load_result("r.json", load(antennas=None, users=[0]))
    assert result.problem.antenna_labels.tolist() == sorted(json.loads(printed)["antenna_numbers"])
    assert result.problem.antennas == 3


@pytest.mark.parametrize("suffix", [".json", ".npz", ".mat"])
def test_a_subset_of_a_saved_subset(suffix):
    pb.save_result(pb.solve(load()), f"r{suffix}")
    result = pb.load_result(f"r{suffix}")
    assert (result.x.shape, result.problem.antenna_numbers.tolist()) == ((3,), [3, 0, 2])
    for choice in ({"antennas": [2, 0]}, {"index": "::-2,:"}):
        part = pb.load(f"r{suffix}", users=[0], **choice)
        assert (part.antenna_numbers.tolist(), part.user_numbers.tolist()) == ([2, 3], [2])
        pb.save_result(pb.solve(part), "r.csv")
        assert np.loadtxt("r.csv", delimiter=",", skiprows=1)[:, 1].tolist() == [0, 0, 0, 1, 0]


@pytest.mark.parametrize(
    ("antennas", "users", "version"), [(None, None, 1), ("0:4", "0:1", 1), ("1:", None, 3), (None, "1:", 3)]
)
def test_only_new_numbers_need_version_3(antennas, users, version):
    pb.save_problem(load(antennas=antennas, users=users), "p.json")
    assert json.loads(Path("p.json").read_text())["format_version"] == version


@pytest.mark.parametrize(("antennas", "on"), [("3,0,2", [1, 0, 0]), ("::-1", [0, 1, 0, 0, 0])])
def test_settings_that_count_within_the_subset_verify_with_a_warning(antennas, on, cli):
    rows = "".join(f"{place},{state},{270 * state}\n" for place, state in enumerate(on))
    Path("old.csv").write_text("antenna_from_0,on,phase_deg\n" + rows)
    code, _, err = cli("verify", "old.csv", "array.npz", "--antennas", antennas, "--users", "2,0")
    assert (code, "before you load it into hardware" in err) == (0, True)


def test_messages_name_the_files_antennas_and_users():
    assert "antenna 3 has modulus" in pb.violation(load(), np.array([2, 0, 0]))
    assert "antenna 2 is not its fixed" in pb.violation(load(fixed_phases=0), np.array([0, 0, 1j]))
    assert "user 2 is at" in pb.violation(load(max_error=9, user_max=0.1), np.zeros(3))
    assert "User 1 is out of reach" in str(pb.explain(load(users=[1, 2])))
    with pytest.raises(pb.InputError, match="user_max of user 2"):
        load(user_max=[-1, 1])
    with pytest.raises(pb.InputError, match="fixed_phases of antenna 3"):
        load(fixed_phases=[45, 0, 0], phase_bits=1)


def test_plots_show_the_files_numbers():
    elements, symbols, limits = pb.plot_result(pb.solve(load(user_max=0.05))).axes
    assert {line.get_label(): line.get_xdata().tolist() for line in elements.lines} == {"off": [0, 2], "on": [3]}
    assert [text.get_text() for text in symbols.texts] == ["user 2, 0"]
    assert limits.lines[0].get_xdata().tolist() == [2, 0]


def test_replace_keeps_the_numbers_only_of_an_axis_that_keeps_its_length():
    problem = load()
    one_user = problem.replace(channel=problem.channel[:, :1], target=1)
    assert (one_user.antenna_labels.tolist(), one_user.user_numbers) == ([3, 0, 2], None)
    longer = problem.replace(channel=np.ones((9, 2)))
    assert (longer.antenna_numbers, longer.array_size, longer.user_labels.tolist()) == (None, None, [2, 0])


@pytest.mark.parametrize("numbers", [[1], [1, 1], [-1, 0], [0.5, 1], [np.nan, 1], "ab", [[1], [2, 3]]])
def test_numbers_that_name_no_antennas_are_refused(numbers):
    with pytest.raises(pb.InputError, match="antenna_numbers must list 2"):
        pb.Problem([[1], [2]], 1, 0.1, antenna_numbers=numbers)


def test_other_programs_may_use_the_same_names():
    np.savez("other.npz", H=CHANNEL, s=[1, 1, 1], max_error=0.05, array_size=[8, 8], user_numbers=[7, 8, 9])
    assert pb.load("other.npz").user_labels.tolist() == [0, 1, 2]


def test_an_index_that_moves_the_antennas_says_how_they_are_numbered(cli):
    for index, is_told in (("2:,:", True), (":4,:", False)):
        assert ("within the index" in cli("solve", "array.npz", "--index", index, "--users", "0")[2]) == is_told
