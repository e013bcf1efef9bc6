"""The callbacks and handlers act, and the solvers' quirks are contained."""

import dataclasses
import math
from collections import Counter
from contextlib import nullcontext

import numpy as np
import pytest

import phasebeam as pb
from phasebeam.model.formulations.selection import selection_model
from phasebeam.solvers import registry
from phasebeam.solvers.mip import solve as mip
from phasebeam.solvers.mip.adapter import Adapter, Report
from phasebeam.solvers.mip.pyomo_private import translate
from phasebeam.solvers.oracle.answer import UNDECIDED, Answer
from phasebeam.solvers.oracle.cache import OracleCache
from phasebeam.solvers.oracle.norm_limit import NormOracle

from support import ROOT, assert_proves, case, case_names, require, require_free_gurobi, solve

pytestmark = pytest.mark.slow
SMALL = "grid/n16-k3-e0.1-1"


def test_gurobis_orthant_callback_adds_chords_and_arc_cuts():
    problem, optimum = case(SMALL)
    result = solve(problem, solver="gurobi", handling="orthant", warm_start="none")
    assert_proves(result, optimum)
    assert min(result.counters.get(name, 0) for name in ("modulus_checks", "chord_cuts", "arc_cuts")) > 0


def test_every_action_of_the_scip_handler_fires_and_the_optimum_is_plain_scips():
    actions = Counter()
    for seed in range(8):
        problem = pb.generate(5, 2, 0.01, seed, gain=2)
        plain = solve(problem, solver="scip", handling="plain", warm_start="none")
        result = solve(problem, solver="scip", handling="orthant", warm_start="none", native={"scip": NO_HEURISTICS})
        assert_proves(result, plain.lower_bound)
        actions.update(result.counters)
    expected = "zero_fixings most_violated_selections orthant_branchings propagations"
    expected += " chord_cuts arc_branchings epsilon_fallbacks"
    assert [name for name in expected.split() if not actions[name]] == []


# Without SCIP's own heuristics, the handler has to branch all the way down to a solution.
NO_HEURISTICS = {f"heuristics/{name}/freq": -1 for name in ("subnlp", "multistart", "mpec", "nlpdiving", "undercover")}


@pytest.mark.parametrize("solver", ["gurobi", "scip", "highs"])
def test_the_support_handling_asks_the_oracle_and_cuts(solver):
    problem, optimum = case("grid/n16-k4-e0.1-1")
    result = solve(problem, solver=solver, warm_start="none")
    assert_proves(result, optimum)
    assert min(result.counters.get(name, 0) for name in ("supports_settled", "support_cuts", "reach_cuts")) > 0
    assert (result.counters["solver_runs"] > 1) == (solver == "highs")


@pytest.mark.parametrize("solver", ["gurobi", "scip", "highs"])
@pytest.mark.parametrize("name", [*case_names("edge"), *case_names("dense"), *case_names("grid/n16")])
def test_the_support_handling_proves_known_optima(solver, name):
    problem, optimum = case(name)
    assert_proves(solve(problem, solver=solver, warm_start="none"), optimum)


@pytest.mark.parametrize("solver", ["gurobi", "scip", "highs"])
def test_undecided_selections_prove_nothing(solver, monkeypatch):
    monkeypatch.setattr(NormOracle, "check", lambda *_: Answer(UNDECIDED))
    monkeypatch.setattr(NormOracle, "search", lambda *_: Answer(UNDECIDED, None))
    result = solve(pb.Problem([[1], [1], [1]], 2, 0.1), solver=solver, warm_start="none")
    assert result.status != "infeasible"
    assert result.lower_bound <= 2
    assert result.counters["supports_unsettled"] > 0


@pytest.mark.parametrize("solver", ["gurobi", "scip", "highs"])
def test_an_exception_while_cutting_surfaces(solver, monkeypatch):
    monkeypatch.setattr(OracleCache, "solution", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        solve(case(SMALL)[0], solver=solver, warm_start="none")


@pytest.mark.parametrize("solver", ["gurobi", "scip"])
def test_a_point_that_only_tolerances_allow_is_cut_off(solver):
    # One antenna misses by 3e-6 of the limit, which a modulus of 1 + 1e-6 would hide.
    problem = pb.Problem([[100.0], [60.0], [45.0]], 101 + 3e-6, 1)
    assert_proves(solve(problem, solver=solver, handling="plain", warm_start="none"), 2)


def test_a_solver_that_rules_out_a_checked_point_is_not_believed():
    class Liar:
        set_start = attach_callback = lambda self: None

        def optimise(self):
            return Report(bound=math.inf, finished=True)

    adapter = Adapter(("plain",), lambda master: nullcontext(Liar()))
    backend = pb.Backend("liar", lambda run: mip.solve_mip(run, adapter), True, ("plain",))
    pb.register_backend(backend)
    result = solve(case(SMALL)[0], solver="liar", warm_start="swap")
    assert (result.status, result.lower_bound, result.stopped_by) == ("feasible", 0, "numerics")


def test_coefficients_beyond_a_solvers_tolerances_give_no_proof():
    problem = pb.Problem([[1e9], [1e9], [1]], 2, 0.1)
    assert solve(problem, solver="gurobi", handling="plain", time_limit=5).status != "infeasible"
    assert_proves(solve(problem, solver="gurobi"), 2)


def test_a_model_beyond_the_licence_gets_one_sentence():
    require_free_gurobi()
    with pytest.raises(pb.SolverError, match=r"^This model is too large[^.]* handling='support'[^.]*\.$"):
        solve(pb.generate(70, 4), solver="gurobi", handling="plain")


@pytest.mark.parametrize(
    ("solver", "interface"),
    [("gurobi", "gurobi_persistent"), ("scip", "scip_persistent"), ("highs", "highs")],
)
def test_pyomos_private_names_still_exist(solver, interface):
    require(solver)
    model = selection_model(3)
    translation = translate(interface, model)
    assert {var.name for var in translation.columns} == {"b[0]", "b[1]", "b[2]"}
    assert type(translation.native).__name__ in ("Model", "Highs")
    assert (translation.objective_variable is not None) == (solver == "scip")


def test_pyomos_private_names_stay_in_one_file():
    sources = [path for folder in ("app", "model", "solvers") for path in (ROOT / folder).rglob("*.py")]
    assert [path.name for path in sources if "._solver_model" in path.read_text()] == ["pyomo_private.py"]


def test_xpress_through_pyomo():
    pytest.importorskip("xpress")
    for name in ("null-towards-one-user", "inside-the-disc", "too-weak", "no-antenna-needed"):
        problem, optimum = case(f"edge/{name}")
        assert_proves(solve(problem, solver="pyomo:xpress", formulation="binary", warm_start="none"), optimum)
    with pytest.raises(pb.SolverError, match="size-limited"):
        solve(pb.generate(64, 4), solver="pyomo:xpress")


def test_a_linear_solver_through_pyomo_says_what_to_do_instead():
    require("highs")
    problem, optimum = case("edge/two-must-cancel")
    with pytest.raises(pb.SolverError, match="try handling='support'"):
        solve(problem, solver="pyomo:highs", handling="plain")
    assert_proves(solve(problem, solver="pyomo:highs", warm_start="none"), optimum)


@pytest.mark.parametrize(("name", "status"), [("two-must-cancel", "feasible"), ("too-weak", "unknown")])
def test_a_solver_not_known_to_be_global_proves_nothing(name, status):
    require("highs")
    result = solve(case(f"edge/{name}")[0], solver="pyomo:appsi_highs", handling="support", warm_start="none")
    assert (result.status, result.lower_bound) == (status, 0)


def test_a_users_backend_is_checked_and_proves_only_if_declared():
    def all_on(run):
        assert not run.offer(np.zeros(2, complex))
        run.offer(np.ones(2, complex))
        run.prove(2)

    backend = pb.Backend("all-on", all_on)
    for proves, status in ((False, "feasible"), (True, "optimal")):
        pb.register_backend(dataclasses.replace(backend, proves=proves))
        assert solve(pb.Problem([[1], [1]], 2, 0.1), solver="all-on").status == status


@pytest.fixture(autouse=True)
def _forget_registered_backends(monkeypatch):
    monkeypatch.setattr(registry, "_registered", {})
