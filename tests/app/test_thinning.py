"""Thinning under a mask, against brute force and dense grids; the convex bound; the annealer; their pictures."""

import itertools
import json
import math
import runpy
import signal

import numpy as np
import pytest

import phasebeam as pb
from phasebeam.heuristics.annealing import Annealer
from phasebeam.kernels.budget import Budget
from phasebeam.model.antenna import masks
from phasebeam.model.antenna.peaks import FarField
from phasebeam.model.receiver_limits import receiver_limits
from phasebeam.solvers.oracle.switch_bound import switch_bound

from support import ROOT, dense_field, gaussian, outside_the_lobes

AZIMUTH = np.linspace(-90, 90, 3601)
SMALL = ["thin", 12, "--on-off", "--beam", 10, "--sidelobe-db", -12, "--main-lobe", 26]


def switch_settings(elements):
    return np.array(list(itertools.product([0, 1], repeat=elements)))


def highest_sidelobes(elements, mask):
    """The count and the highest sidelobe of every on-off setting of a steered line."""
    u = np.sin(np.radians(AZIMUTH[outside_the_lobes(mask, AZIMUTH, [0])[:, 0]])) - math.sin(math.radians(mask.beams[0]))
    settings = switch_settings(elements)
    return settings.sum(axis=1), abs(settings @ np.exp(1j * np.pi * np.outer(np.arange(elements), u))).max(axis=1)


def dense_sidelobe_db(design, azimuth=AZIMUTH, elevation=(0,)):
    field = dense_field(design.result.problem.positions, design.result.x, azimuth, elevation)
    return 20 * math.log10(field[outside_the_lobes(design.mask, azimuth, elevation)].max() / field.max())


@pytest.fixture
def few_samples(monkeypatch):
    """So few that a point for the first samples breaks the mask between them."""
    monkeypatch.setattr(masks, "LINE_DENSITIES", (0.8,))
    monkeypatch.setattr(masks, "PLANE_DENSITIES", (1,))


@pytest.mark.parametrize(("beam", "sidelobe_db", "level"), [(0, -9, 6), (15, -10, 7), (15, -12.5, 8), (0, -17, 8)])
def test_the_fewest_elements_match_brute_force(few_samples, beam, sidelobe_db, level):
    mask = pb.Mask([beam], sidelobe_db, 24)
    counts, sidelobes = highest_sidelobes(11, mask)
    allowed = counts[(counts >= level) & (sidelobes <= level * 10 ** (sidelobe_db / 20))]
    design = pb.thin(pb.line_array(11), mask, level=level, on_off=True)
    expected = ("optimal", allowed.min()) if len(allowed) else ("infeasible", None)
    assert (design.result.status, design.result.count) == expected
    assert design.pattern is None or dense_sidelobe_db(design) <= sidelobe_db


def test_rounding_in_the_level_costs_no_element():
    result = pb.thin(pb.line_array(10), pb.Mask([0], -11, 36), level=0.28 * 25, on_off=True).result
    assert (result.status, result.count) == ("optimal", 7)


def test_the_lowest_sidelobes_match_brute_force(few_samples):
    mask = pb.Mask([-20], -15, 25)
    counts, sidelobes = highest_sidelobes(11, mask)
    least_db = 20 * math.log10(sidelobes[counts == 8].min() / 8)
    design = pb.thin(pb.line_array(11), mask, antennas=8, on_off=True)
    assert (design.result.status, design.result.stopped_by, design.pattern.holds) == ("optimal", "completed", False)
    assert design.result.counters["directions_added"] > 0
    reported = [design.pattern.sidelobe_db, -15 + 20 * math.log10(design.result.factor), dense_sidelobe_db(design)]
    assert reported == pytest.approx([least_db] * 3, abs=0.01)


@pytest.mark.parametrize("bits", [None, 5])
def test_free_phases_keep_a_mask_and_a_null_sector_between_the_samples(bits):
    mask = pb.Mask([20], -11, 26, [(-40, -33)], -22)
    design = pb.thin(pb.line_array(14), mask, level=9, phase_bits=bits, solver="local-search", iterations=1000)
    places, x = design.result.problem.positions, design.result.x
    assert pb.violation(design.result.problem, x) is None
    assert dense_sidelobe_db(design) == pytest.approx(design.pattern.sidelobe_db, abs=0.002)
    null_db = 20 * math.log10(dense_field(places, x, np.linspace(-40, -33, 999), [0]).max() / design.pattern.peak)
    assert null_db == pytest.approx(design.pattern.null_db, abs=0.002)
    assert (design.pattern.sidelobe_db <= -11, null_db <= -22, design.pattern.peak >= 9 - 1e-5) == (True,) * 3
    drawn = {line.get_label(): line.get_ydata() for line in pb.plot_design(design).axes[1].lines}
    assert (drawn["pattern"] <= drawn["mask"]).all()
    assert {-11, -22} <= set(drawn["mask"].round(6))


@pytest.mark.slow
@pytest.mark.parametrize(("side", "level", "sidelobe_db", "main_lobe"), [(6, 22, -11, 50), (16, 150, -18, 24)])
def test_a_steered_plane_keeps_its_mask(side, level, sidelobe_db, main_lobe):
    mask, angles = pb.Mask([(15, -10)], sidelobe_db, main_lobe), np.linspace(-90, 90, 451)
    options = {"solver": "local-search", "iterations": 1000, "time_limit": 1000}
    design = pb.thin(pb.planar_array(side, side), mask, level=level, on_off=True, **options)
    assert design.pattern.sidelobe_db - 0.3 < dense_sidelobe_db(design, angles, angles) <= sidelobe_db
    assert design.pattern.direction == pytest.approx((15, -10), abs=1e-4)
    assert "Highest level around the beam" in [ax.get_title() for ax in pb.plot_design(design).axes]


def test_ctrl_c_keeps_the_best_design():
    def interrupt(event):
        if event.objective is not None:
            signal.raise_signal(signal.SIGINT)

    mask = pb.Mask([0], -14, 8)
    design = pb.thin(pb.line_array(60), mask, antennas=45, on_off=True, time_limit=1, progress=interrupt)
    assert (design.result.stopped_by, design.result.count) == ("interrupted", 45)


@pytest.mark.parametrize("question", [{"level": 7}, {"antennas": 7}], ids=["fewest", "lowest"])
def test_a_point_whose_search_for_peaks_was_cut_short_is_no_design(monkeypatch, question):
    search = FarField.peaks

    def interrupted_search(*arguments):
        signal.raise_signal(signal.SIGINT)
        return search(*arguments)

    monkeypatch.setattr(FarField, "peaks", interrupted_search)
    monkeypatch.setattr("phasebeam.solvers.effort.PEAK_SEARCH_GRACE_SECONDS", 0)
    result = pb.thin(pb.line_array(10), pb.Mask([0], -11, 36), on_off=True, **question).result
    assert (result.status, result.stopped_by, result.x) == ("unknown", "interrupted", None)


@pytest.mark.parametrize("seed", range(30))
def test_the_convex_bound_keeps_the_best_setting(seed):
    rng, cap = np.random.default_rng(seed), 3 + seed % 6
    H, s = gaussian(rng, 9, 6) * 10.0 ** rng.integers(-6, 6), np.zeros(6, complex)
    H[:, 0], size = abs(H).mean(), abs(H).mean()
    s[1:] = 6 * size * gaussian(rng, 5) * (seed % 3 > 0)
    high, low = np.append(np.inf, size * rng.uniform(0.5, 2, 5)), [size * (seed % 4)] + [0] * 5
    problem = pb.Problem(H, s, 5 * size if seed % 2 else None, user_min=low, user_max=high, fixed_phases=40)
    points = [b * np.exp(1j * np.radians(40)) for b in switch_settings(9) if seed % 4 <= b.sum() <= cap]
    least, bound = min(map(problem.factor, points)), switch_bound(receiver_limits(problem), cap, Budget())
    assert (0.7 * least if s.any() else 0) <= bound <= least


def test_the_convex_bound_is_exact_where_no_choice_is_left():
    problem = pb.mask_problem(pb.line_array(20), pb.Mask([0], -20, 12), level=20, on_off=True)
    assert switch_bound(receiver_limits(problem), 20, Budget()) == pytest.approx(problem.factor(np.ones(20)), rel=1e-5)


def test_a_mask_that_no_taper_keeps_is_proven_infeasible():
    design = pb.thin(pb.line_array(60), pb.Mask([0], -30, 5), level=45, on_off=True, solver="search", time_limit=1000)
    assert (design.result.status, design.pattern) == ("infeasible", None)


def test_annealing_beats_the_published_array_of_200_elements():
    mask = pb.Mask([0], -22.14, 2 * math.degrees(math.asin(0.0127)))
    problem = pb.mask_problem(pb.line_array(200), mask, level=154, on_off=True)
    first, again = (Annealer(receiver_limits(problem), 0).run(154, 300_000, Budget()) for _ in range(2))
    assert (first == again).all()
    assert pb.measure_pattern(problem.positions, first, mask).sidelobe_db < -23.6


@pytest.mark.parametrize("count", range(17, 27))
def test_rounding_does_not_hide_points_whose_beam_is_right_on_its_level(count):
    positions, mask = pb.line_array(30), pb.Mask([0], -12, 14)
    exact, loose = (pb.mask_problem(positions, mask, level=level, on_off=True) for level in (count, count - 0.5))
    found = [
        exact.factor(Annealer(receiver_limits(problem), 0).run(count, 100_000, Budget())) for problem in (exact, loose)
    ]
    assert found[0] <= 1.1 * found[1]


def test_the_heuristic_alone_anneals_on_a_budget():
    problem = pb.mask_problem(pb.line_array(16), pb.Mask([0], -12, 20), level=12, on_off=True)
    found = pb.least_error(problem, antennas=12, solver="local-search", iterations=0)
    assert found.factor == pytest.approx(pb.least_error(problem, antennas=12).factor, rel=1e-3)


def test_a_saved_design_verifies_and_solving_it_again_says_what_was_checked(cli):
    status, out, _ = cli(*SMALL, "--level", 9, "--out", "d.npz", "--plot", "d.png")
    assert (status, "holds in every direction" in out, "Only the listed" in out) == (0, True, False)
    assert (cli("verify", "d.npz")[0], cli("plot", "d.npz", "--out", "again.png")[0]) == (0, 0)
    for command in (["solve"], ["least-error", "--at-most", 9]):
        assert "Only the listed directions were checked" in cli(*command, "d.npz")[1]


def test_the_command_says_when_a_budget_misses_the_mask(cli):
    assert "MISSED" in cli(*SMALL, "--at-most", 4, "--out", "d.json")[1]
    assert cli("verify", "d.json")[0] == 0
    record = json.loads(cli(*SMALL, "--at-most", 4, "--json")[1])
    assert record["pattern"]["margin_db"] == pytest.approx(-20 * math.log10(record["factor"]), abs=0.002)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("12 --sidelobe-db 20 --main-lobe 9 --level 5", "below 0 dB"),
        ("12 --sidelobe-db -20 --level 5", "needs --main-lobe"),
        ("12 --sidelobe-db -20 --main-lobe 9", "Give level"),
        ("12 --sidelobe-db -20 --main-lobe 9 --level 13", "at least 13 elements"),
        ("12 --sidelobe-db -20 --main-lobe 9 --level 5 --null 30", "go together"),
        ("12 --sidelobe-db -20 --main-lobe 9 --level 5 --null-sector -5..5 --null-db -30", "lies in a null sector"),
        ("12 --sidelobe-db -20 --main-lobe 9 --level 5 --null-sector 30", "no sector"),
        ("12 --sidelobe-db -20 --main-lobe 9 --level 5 --beam 5:5", "azimuth alone"),
        ("12 --sidelobe-db -20 --main-lobe 9 --level 5 --beam 5,40 --on-off", "one beam"),
        ("12 --sidelobe-db -20 --main-lobe 170 --level 5 --beam -45,45", "cover every direction"),
        ("12 --sidelobe-db -20 --main-lobe 9 --level 5 --max-error 1", "takes the place"),
        ("99x99 --sidelobe-db -20 --main-lobe 9 --level 5", "smaller array"),
        ("12 --beam 0 --level 5 --max-error 1 --out p.npz --seed 1", "--seed belongs"),
    ],
)
def test_a_bad_mask_is_refused_with_its_cause(cli, flags, message):
    status, _, errors = cli("thin", *flags.split())
    assert (status, message in errors) == (2, True)


def test_on_off_elements_without_a_mask_steer_to_the_beam():
    result = pb.solve(pb.thinning_problem(pb.line_array(8), [25], level=5, max_error=0.1, on_off=True))
    assert (result.count, result.error) == (5, pytest.approx(0, abs=1e-9))


def test_a_plot_shows_each_users_limits_and_the_factor():
    problem = pb.Problem([[1, 2], [1j, 1]], [0, 1], user_min=[0.5, 0], user_max=[np.inf, 4])
    figure = pb.plot_result(pb.least_error(problem, antennas=1))
    drawn = {line.get_label(): line.get_xydata().tolist() for line in figure.axes[2].lines}
    assert (drawn["user_min"], drawn["user_max"]) == ([[0, 0.5]], [[1, 4]])
    assert "times the upper limits" in figure.get_suptitle()


@pytest.mark.slow
def test_the_flat_top_example_is_flat():
    names = runpy.run_path(str(ROOT / "examples" / "flat_top.py"))
    assert (names["ripple"] < 2.05, names["sidelobes"] < -8) == (True, True)
    assert {"user_min", "user_max"} <= {line.get_label() for line in pb.plot_result(names["result"]).axes[2].lines}
