"""The trade-off, the explanation of infeasibility, array thinning and their pictures."""

import math

import numpy as np
import pytest

import phasebeam as pb
from phasebeam.model.antenna.arrays import steering

from support import assert_proves, case

EQUAL = pb.Problem(np.exp(1j * np.arange(6))[:, None], 7, 1)


def test_the_tradeoff_matches_a_closed_form_and_reuses_answers():
    results = pb.tradeoff(EQUAL, [7.5, 0.5, 1.5, 3.5], solver="scip")
    for result, optimum in zip(results, [math.inf, 6, 4, 0], strict=True):
        assert_proves(result, optimum)
    assert [(r.start.source, r.start.count) for r in results[2:]] == [("result", 6), ("result", 4)]
    legend = pb.plot_tradeoff(results).axes[0].get_legend()
    assert [text.get_text() for text in legend.get_texts()] == ["proven optimal", "proven infeasible"]


@pytest.mark.parametrize(
    ("problem", "least", "out_of_reach"),
    [
        (pb.Problem([[1, 1], [2, 0.5]], [1, 4], 0.1), None, (1,)),
        (EQUAL.replace(max_error=0.1), 1, (0,)),
        (pb.Problem([[3]], 1, 0.1), 1, (0,)),
        (pb.Problem([[1, 1]], [1, 1j], 0.1), math.sqrt(4 - 2 * math.sqrt(2)), ()),
    ],
)
def test_the_explanation_brackets_the_least_error(problem, least, out_of_reach):
    explanation = pb.explain(problem, time_limit=30)
    assert explanation.out_of_reach == out_of_reach
    assert explanation.best_error == problem.error(explanation.best_x)
    assert problem.max_error < explanation.floor <= explanation.best_error < 1.01 * explanation.floor
    assert least is None or explanation.floor <= least + 1e-12 <= explanation.best_error + 2e-12
    assert ("is out of reach:" in str(explanation)) == bool(out_of_reach)


def test_steering_has_the_textbook_nulls():
    field = steering(pb.line_array(8), np.array([[0, 0], [math.degrees(math.asin(1 / 4)), 0]])).sum(axis=0)
    assert abs(field) == pytest.approx([8, 0], abs=1e-12)
    upwards = steering(pb.planar_array(2, 3), np.array([[0, 90]]))[:, 0]
    assert upwards == pytest.approx([-1j] * 3 + [1j] * 3)


@pytest.mark.parametrize("positions", [pb.line_array(16), pb.planar_array(4, 5)], ids=["line", "plane"])
def test_a_thinned_array_has_its_beam_and_nulls(positions):
    result = pb.solve(pb.thinning_problem(positions, [20], [-30, (50, 10)], level=6, max_error=0.2))
    assert_proves(result, 6)
    azimuth = np.radians([20, -30])
    field = result.x @ np.exp(2j * np.pi * np.outer(positions[:, 0], np.sin(azimuth)))
    assert abs(field) == pytest.approx([6, 0], abs=0.2001)
    assert "Beam pattern" in [ax.get_title() for ax in pb.plot_result(result).axes]


def test_a_plot_shows_the_received_symbols():
    result = pb.solve(case("edge/unit-scale")[0])
    _, symbols = pb.plot_result(result).axes
    drawn = {line.get_label(): line.get_xydata() @ [1, 1j] for line in symbols.lines}
    assert drawn["received"] == pytest.approx(result.problem.channel.T @ result.x)
