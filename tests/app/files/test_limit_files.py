"""user_min, user_max and fixed_phases in files and flags."""

import dataclasses
import json
import re

import numpy as np
import pytest
import scipy.io

import phasebeam as pb
from phasebeam.cli.summary import summary

PLAIN = pb.generate(5, 3)
LIMITED = PLAIN.replace(
    max_error=None, user_min=[0, 0.1, 0], user_max=[0.9, np.inf, 0.8], fixed_phases=[0, np.nan, 90, np.nan, np.nan]
)
KEYS = ("user_min", "user_max", "fixed_phases")


def assert_limits(problem, expected):
    assert problem.max_error == expected.max_error
    for key in KEYS:
        np.testing.assert_array_equal(getattr(problem, key), getattr(expected, key), strict=True)


@pytest.mark.parametrize("suffix", [".json", ".npz", ".mat"])
@pytest.mark.parametrize("problem", [LIMITED, pb.Problem([[1]], 1, user_max=2, fixed_phases=np.nan)], ids=repr)
def test_limits_come_back_whole(problem, suffix, tmp_path):
    pb.save_problem(problem, tmp_path / f"a{suffix}")
    assert_limits(pb.load(tmp_path / f"a{suffix}"), problem)


def test_only_a_file_with_limits_says_version_2(tmp_path):
    for problem, version in ((PLAIN, 1), (LIMITED, 2)):
        pb.save_problem(problem, tmp_path / "a.json")
        saved = json.loads((tmp_path / "a.json").read_text())
        assert saved["format_version"] == version
    assert (saved["user_max"], saved["fixed_phases"][:2]) == ([0.9, None, 0.8], [0, None])


def test_subsets_take_their_limits_along(tmp_path):
    path = tmp_path / "a.npz"
    np.savez(path, H=PLAIN.channel.T, s=PLAIN.target, mask=[1, 2, 3], **{key: getattr(LIMITED, key) for key in KEYS})
    chosen = {"orientation": "users-antennas", "users": [2, 0], "antennas": "2,1", "conjugate": True}
    part = pb.load(path, **chosen)
    assert (part.user_max.tolist(), part.fixed_phases[0], np.isnan(part.fixed_phases[1])) == ([0.8, 0.9], 90, True)
    for given, expected in (
        ("mask", [3, 1]),
        ("1,2,none", [np.inf, 1]),
        ([1, 2, None], [np.inf, 1]),
        ("4;inf", [4, np.inf]),
        ("0.5", [0.5, 0.5]),
        (2, [2, 2]),
    ):
        assert pb.load(path, **chosen, user_max=given).user_max.tolist() == expected
    for given, message in (("maks", "no variable"), ("1,,2", "no number"), ("1,2,3,4", "each of 2"), ("H", "shape")):
        with pytest.raises(pb.InputError, match=message):
            pb.load(path, **chosen, user_max=given)


@pytest.mark.parametrize("value", ["0.1", np.array([[0.1, 0.2, 0.3]], object), [0.1, 0.2], [0.1, np.nan, 0.1]])
def test_a_malformed_limit_is_never_dropped(value, tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"H": PLAIN.channel, "s": PLAIN.target, "max_error": 1, "user_max": value})
    with pytest.raises(pb.InputError, match="user_max"):
        pb.load(tmp_path / "a.mat")


@pytest.mark.parametrize("suffix", [".json", ".npz", ".mat"])
def test_a_result_keeps_its_limits_and_is_verified_against_them(suffix, cli):
    solved = pb.solve(pb.Problem([[1, 0.5]], [1, 1], 0.6))
    problem = solved.problem.replace(max_error=None, user_max=[np.inf, 0.6], fixed_phases=np.nan)
    result = dataclasses.replace(solved, problem=problem)
    pb.save_result(result, f"r{suffix}")
    assert pb.result_to_dict(result)["format_version"] == 2
    assert_limits(pb.load_result(f"r{suffix}").problem, problem)
    for text in (summary(result), cli("verify", f"r{suffix}")[1]):
        assert re.search(r"error +user_max\n0 .* none\n1 .* 0\.6\b", text)
    assert "user 1 is at 0.5" in cli("verify", f"r{suffix}", "--user-max", "none,0.4")[1]


@pytest.mark.slow
def test_limits_from_flags_to_a_verified_result(cli):
    np.save("h.npy", PLAIN.channel)
    target = ",".join(map(str, PLAIN.target))
    flags = ["--target", target, "--user-min", "0,0.1,0", "--user-max", "0.9,none,0.8"]
    flags += ["--fixed-phases", "0,free,90,free,free"]
    code, out, _ = cli("solve", "h.npy", *flags, "--out", "r.json", "--out", "r.mat", "--out", "r.csv")
    assert (code, "user_min  user_max" in out) == (0, True)
    assert pb.result_to_dict(pb.load_result("r.json"))["format_version"] == 2
    for saved in ("r.json", "r.mat"):
        assert_limits(pb.load_result(saved).problem, LIMITED)
        assert cli("verify", saved)[1].startswith("valid")
    assert cli("verify", "r.csv", "h.npy", *flags)[0] == 0
    assert "above its user_max" in cli("verify", "r.json", "--user-min", 0, "--user-max", 1e-30)[1]
    assert cli("tradeoff", "r.json", "--limits", "1,9")[0] == 0


@pytest.mark.slow
def test_the_explanation_under_limits():
    far = pb.explain(pb.Problem([[1, 1], [1, 1]], [1, 5], user_max=[np.inf, 1]), time_limit=30)
    assert far.out_of_reach == (1,)
    assert far.floor <= 3 <= far.best_error < 3.01
    assert "times the upper limits" in str(far)
    weak = pb.explain(pb.Problem([[1, 1], [1, 0.5]], 0, user_min=[1, 2]), time_limit=30)
    assert (weak.out_of_reach, weak.best_error) == ((1,), np.inf)
    assert "user_min of 2" in str(weak)
