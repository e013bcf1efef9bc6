import numpy as np
import pytest

import phasebeam as pb

GOOD = {"channel": np.ones((3, 2)), "target": [1, 1j], "max_error": 0.1}


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"channel": [[1, np.nan], [1, 1]]}, r"channel has NaN or infinity at index \[0, 1\]"),
        ({"channel": np.ones(3)}, "channel must be a matrix"),
        ({"channel": np.ones((0, 2))}, "channel must be a matrix"),
        ({"channel": [[1, 2], [3]]}, "channel must be a rectangular"),
        ({"channel": "H"}, "channel must be a rectangular"),
        ({"channel": np.ones((70_000, 2))}, "limits"),
        ({"target": [1, np.inf]}, "target has NaN"),
        ({"target": [1, 1, 1]}, "Transpose"),
        ({"target": [1]}, "one symbol per user"),
        ({"max_error": 0}, "max_error must be a positive"),
        ({"max_error": np.nan}, "max_error must be a positive"),
        ({"max_error": True}, "max_error must be a positive"),
        ({"max_error": 1e-200}, "share one unit"),
        ({"max_error": None}, "error limit once"),
        ({"delta": 0.01}, "error limit once"),
        ({"max_error": None, "delta": -1}, "delta must be a positive"),
        ({"modulus": -1}, "modulus must be a positive"),
        ({"phase_bits": 9}, "phase_bits"),
        ({"phase_bits": 1.5}, "phase_bits"),
    ],
)
def test_bad_input_is_refused_by_name(change, named):
    with pytest.raises(pb.InputError, match=named):
        pb.Problem(**GOOD | change)


def test_delta_is_the_squared_limit_and_one_symbol_is_multicast():
    problem = pb.Problem(channel=np.ones((3, 2)), target=1j, delta=0.04)
    assert problem.max_error == pytest.approx(0.2)
    assert problem.target.tolist() == [1j, 1j]


def test_a_problem_keeps_its_own_copy():
    channel = np.ones((3, 2), complex)
    problem = pb.Problem(**GOOD | {"channel": channel})
    channel[0, 0] = 5
    assert problem.channel[0, 0] == 1


@pytest.mark.parametrize("scale", [1e-200, 1, 1e200])
def test_the_check_holds_at_any_scale(scale):
    problem = pb.Problem([[2 * scale], [scale]], 2 * scale, 0.5 * scale)
    assert pb.violation(problem, np.array([1, 0])) is None
    assert "2 times the limit" in pb.violation(problem, np.array([0, 1]))
    assert "modulus" in pb.violation(problem, np.array([1, 1e-12]))
    assert "modulus" in pb.violation(problem, np.array([np.nan, 0]))
    assert pb.solve(problem, solver="search").count == 1


def test_generate_draws_the_papers_distribution():
    problem = pb.generate(4000, 4, 0.2, seed=3)
    assert np.mean(abs(problem.channel) ** 2) == pytest.approx(1, abs=0.03)
    assert np.allclose(problem.target**4, -(1.414**4))
    assert problem.max_error == pytest.approx(0.2 * 1.414)
    assert np.array_equal(problem.channel, pb.generate(4000, 4, 0.2, seed=3).channel)
