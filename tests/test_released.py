"""Programs and files of the releases keep working. The releases themselves wrote format-1/ and format-2/."""

import importlib
import inspect
import json
import shutil

import numpy as np
import pytest

import phasebeam as pb
from phasebeam.experiments import load_rows, load_run, run_study, write_report

from support import ROOT, require

FORMAT_2 = ROOT / "tests" / "format-2"
SIGNATURES = json.loads((FORMAT_2 / "signatures.json").read_text())
CIRCLE = "EPSILON ORTHANTS Arc Box HalfPlane arc_in propagate violations"
DEEPER_IMPORTS = {
    "solvers.circle": CIRCLE,
    "solvers.cuts.circle": CIRCLE,
    "solvers.arc_binaries": "SIGN_BITS add_arc_binaries arc_of code_of mismatches",
    "solvers.cuts.modulus": "modulus_cuts",
    "solvers.gurobi.callback": "Callback",
}
RUN_ATTRIBUTES = """
    budget problem options given extended scaled bands at_most threads stage cuts used start start_report x objective
    lower_bound user_values nodes counters notes stopped_by may_prove found_by proved_by relaxation local_search"""


@pytest.mark.parametrize("name", SIGNATURES)
def test_a_public_name_keeps_its_parameters_and_members(name):
    module, _, attribute = name.rpartition(".")
    value, released = getattr(importlib.import_module(module), attribute), SIGNATURES[name]
    assert [member for member in released.get("members", []) if not hasattr(value, member)] == []
    if released["parameters"]:
        now = [[p.name, p.kind.name] for p in inspect.signature(value).parameters.values()]
        by_position = [parameter for parameter in released["parameters"] if parameter[1] == "POSITIONAL_OR_KEYWORD"]
        assert now[: len(by_position)] == by_position
        assert [parameter for parameter in released["parameters"] if parameter not in now] == []


@pytest.mark.parametrize("module", DEEPER_IMPORTS)
def test_what_the_course_imported_from_deeper_modules_is_still_there(module):
    require("gurobi")
    assert set(DEEPER_IMPORTS[module].split()) <= set(dir(importlib.import_module(f"phasebeam.{module}")))


def test_the_methods_of_the_callback_that_the_course_printed_are_still_there():
    require("gurobi")
    from phasebeam.solvers.gurobi.callback import Callback

    for method in ("on_node", "_add", "__call__"):
        assert f"def {method}(" in inspect.getsource(getattr(Callback, method))


def test_a_run_keeps_its_public_members_and_scaled_is_a_tuple_of_four():
    run = pb.Run(pb.Problem([[2], [4]], 2, user_max=0.5), pb.Options())
    assert [name for name in RUN_ATTRIBUTES.split() if not hasattr(run, name)] == []
    channel, target, limit, steps = run.scaled
    assert (channel.tolist(), target.tolist(), limit, steps) == ([[4], [8]], [4], 1, 0)
    assert run.bands.high.tolist() == [1]
    assert pb.Run(pb.Problem([[2]], 2, 0.5), pb.Options()).bands is None


@pytest.mark.parametrize("suffix", ["json", "npz", "mat"])
def test_problems_and_results_of_format_2_open_whole(suffix):
    result = pb.load_result(FORMAT_2 / f"result.{suffix}")
    assert (result.status, result.count, result.options["formulation"]) == ("optimal", 2, "binary")
    for problem in (result.problem, pb.load(FORMAT_2 / f"problem.{suffix}")):
        assert (problem.user_min.tolist(), problem.user_max.tolist()) == ([1.5, 0], [2.5, 0.4])
        assert np.array_equal(problem.fixed_phases, [np.nan, np.nan, 0, np.nan], equal_nan=True)
    least = pb.load_result(FORMAT_2 / f"least-error.{suffix}")
    assert (least.status, least.antennas, least.factor) == ("optimal", 2, pytest.approx(3.67637))


def test_a_config_and_settings_of_format_2_still_serve(cli):
    require("gurobi")
    result = pb.solve(pb.load(FORMAT_2 / "problem.json"), pb.load_options(FORMAT_2 / "config.toml"))
    assert (result.status, result.count, result.options["native"]) == ("optimal", 2, {"gurobi": {"MIPFocus": 1}})
    assert cli("verify", FORMAT_2 / "settings.csv", FORMAT_2 / "problem.json")[0] == 0


def test_a_study_of_format_2_resumes_and_its_report_opens(tmp_path):
    out = shutil.copytree(FORMAT_2 / "study", tmp_path / "out")
    assert run_study(FORMAT_2 / "study.toml", out) == (0, 4, [])
    assert load_rows(out)["status"].tolist() == ["optimal"] * 4
    assert load_run(out, set="limits", method="optimal").start.fate == "accepted"
    write_report(out)
    assert "Saved in format 2" in (out / "report.html").read_text()


def test_a_least_error_that_was_optimal_only_by_an_absolute_gap_opens_as_feasible():
    wrong = pb.load_result(FORMAT_2 / "least-error-in-small-units.json")
    assert (wrong.status, wrong.count, "Solve it again" in wrong.notes[-1]) == ("feasible", 0, True)
    right = pb.load_result(FORMAT_2 / "least-error-near-zero.json")
    assert (right.status, right.notes) == ("optimal", ())
