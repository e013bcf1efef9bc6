import dataclasses
import json

import numpy as np
import pytest
import scipy.io

import phasebeam as pb
from phasebeam.files.atomic import replacing

from support import ROOT, case

THINNING = pb.thinning_problem(pb.line_array(8), [10], [-30], level=3, max_error=0.4, phase_bits=4).replace(modulus=2)
PROBLEMS = [
    THINNING,
    pb.generate(2, 2, 0.9),
    pb.Problem([[1j]], 1, 0.1),
    pb.generate(5, 1),
    case("edge/too-weak")[0],
]


@pytest.mark.parametrize("suffix", [".json", ".npz", ".mat"])
@pytest.mark.parametrize("problem", PROBLEMS, ids=repr)
def test_problems_and_results_come_back_whole(problem, suffix, tmp_path):
    result = pb.solve(problem)
    pb.save_problem(problem, tmp_path / f"problem{suffix}")
    pb.save_result(result, tmp_path / f"result{suffix}")
    loaded = pb.load_result(tmp_path / f"result{suffix}")
    for again in (pb.load(tmp_path / f"problem{suffix}"), loaded.problem):
        assert all(np.array_equal(value, vars(again)[name]) for name, value in vars(problem).items())
    assert pb.result_to_dict(loaded) == pb.result_to_dict(result)
    assert (loaded.lower_bound, loaded.history) == (result.lower_bound, result.history)
    restarted = pb.solve(problem, warm_start=tmp_path / f"result{suffix}")
    assert restarted.start.count == result.count


def test_settings_for_the_array_and_for_matlab(tmp_path):
    result = pb.solve(pb.Problem([[0.1], [1j]], 2, 0.1, modulus=2))
    pb.save_result(result, tmp_path / "a.csv")
    pb.save_result(result, tmp_path / "a.mat")
    assert (tmp_path / "a.csv").read_text() == "antenna_from_0,on,phase_deg\n0,0,0\n1,1,270\n"
    assert scipy.io.loadmat(tmp_path / "a.mat")["x"] == pytest.approx(np.array([[0], [-2j]]))
    assert pb.solve(result.problem, warm_start=tmp_path / "a.csv").start.fate == "accepted"


@pytest.mark.parametrize("limit", ["max_error", "user_max"])
def test_settings_pass_verify_however_tight_the_limit(limit, cli):
    drawn = pb.generate(12, 2)
    x = np.exp(1j * np.random.default_rng(0).uniform(-np.pi, np.pi, 12))
    problem = pb.Problem(drawn.channel, x @ drawn.channel, **{limit: 1e-18})
    pb.save_problem(problem, "p.npz")
    solved = pb.solve(drawn)
    for turn, verdict in ((0, "valid"), (1e-12, "INVALID")):
        pb.save_result(dataclasses.replace(solved, problem=problem, x=x * np.exp(1j * turn)), "r.csv")
        assert cli("verify", "r.csv", "p.npz")[1].startswith(verdict)


def test_a_failed_write_leaves_the_old_file(tmp_path):
    (tmp_path / "a.json").write_text("old")
    with pytest.raises(KeyboardInterrupt), replacing(tmp_path / "a.json") as temporary:
        temporary.write_text("half")
        raise KeyboardInterrupt
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("a.json", "old")]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"count": 1}, "count"),
        ({"max_error": 1e-9}, "times the limit"),
        ({"lower_bound": 0}, "status"),
        ({"lower_bound": 99}, "exceeds"),
        ({"objective": 1, "lower_bound": 1}, "objective"),
        ({"error": 0}, "states an error"),
        ({"x": [[1, 0]]}, "shape"),
        ({"x": "text"}, "damaged"),
        ({"format_version": 4}, "Upgrade"),
    ],
)
def test_an_altered_result_is_caught(change, message, tmp_path):
    pb.save_result(pb.solve(case("edge/unit-scale")[0]), tmp_path / "a.json")
    (tmp_path / "a.json").write_text(json.dumps(json.loads((tmp_path / "a.json").read_text()) | change))
    with pytest.raises(pb.InputError, match=message):
        pb.load_result(tmp_path / "a.json")


@pytest.mark.parametrize("suffix", [".json", ".npz", ".mat"])
def test_files_of_format_version_1_still_open(suffix):
    result = pb.load_result(ROOT / "tests" / "format-1" / f"result{suffix}")
    assert (result.status, result.count, result.problem.phase_bits) == ("optimal", 2, 4)
