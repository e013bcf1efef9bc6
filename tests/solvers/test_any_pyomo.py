"""Swapping in any Pyomo solver: whose word a bound is, which options it gets, and the advice on a wrong name."""

import pytest

import phasebeam as pb

from support import assert_proves, case, require, solve

UNTESTED = {"solver": "pyomo:appsi_highs", "handling": "support"}


@pytest.mark.parametrize(("name", "claim"), [("two-must-cancel", "a lower bound of 2"), ("too-weak", "no solution")])
def test_an_untested_solvers_claim_is_shown_and_counts_only_with_trust(name, claim):
    require("highs")
    problem, optimum = case(f"edge/{name}")
    wary, trusting = (pb.solve(problem, trust_solver=trust, **UNTESTED) for trust in (False, True))
    assert wary.lower_bound == 0
    assert ("set trust_solver" in wary.notes[0], claim in wary.notes[-1]) == (True, True)
    assert_proves(trusting, optimum)
    assert (trusting.options["trust_solver"], "pyomo:appsi_highs's own word" in trusting.notes[0]) == (True, True)


def test_trust_covers_an_untested_option_and_never_the_scale():
    problem, optimum = case("edge/two-must-cancel")
    assert_proves(solve(problem, solver="gurobi", native={"gurobi": {"PreQLinearize": 1}}, trust_solver=True), optimum)
    strong = solve(
        pb.Problem([[1e9], [1e9], [1]], 2, 0.1), solver="scip", handling="plain", trust_solver=True, time_limit=2
    )
    assert (strong.lower_bound, strong.options["trust_solver"]) == (0, False)


def test_trust_does_not_make_a_heuristic_prove_anything():
    result = solve(case("edge/two-must-cancel")[0], solver="swap", trust_solver=True)
    assert (result.status, "trust_solver = True was set aside" in result.notes[0]) == ("feasible", True)


def test_pyomos_gurobi_gets_the_gurobi_table_under_its_own(capfd):
    require("gurobi")
    native = {"gurobi": {"MIPFocus": 2, "Heuristics": 0.5}, "pyomo:gurobi": {"Heuristics": 0.25}}
    result = pb.solve(case("edge/near-far-users")[0], solver="pyomo:gurobi", native=native, verbose=True)
    log = " ".join(capfd.readouterr().err.split())
    assert ("MIPFocus 2" in log, "Heuristics 0.25" in log) == (True, True)
    assert (result.status, result.notes, result.options["native"]) == ("optimal", (), native)


def test_unknown_nodes_are_shown_as_unknown(cli):
    require("highs")
    pb.save_problem(case("edge/two-must-cancel")[0], "problem.json")
    _, out, _ = cli("solve", "problem.json", "--solver", "pyomo:highs", "--out", "result.json")
    assert ("an unknown number of nodes" in out, pb.load_result("result.json").nodes_known) == (True, False)


@pytest.mark.parametrize(
    ("table", "advice"),
    [
        ({"solver": "cplex"}, "'pyomo:cplex'"),
        ({"cplex": {"threads": 1}}, "'pyomo:cplex'"),
        ({"solver": "Gurobi"}, "Did you mean 'gurobi'"),
        ({"MIPFocus": 1}, r"under \[gurobi\]"),
        ({"limits/nodes": 1}, r"under \[scip\]"),
        ({"mip_rel_gap": 0.1}, r"under \[highs\]"),
        ({"TimeLimit": 1}, "Did you mean 'time_limit'"),
    ],
)
def test_a_wrong_name_gets_the_right_one(table, advice):
    with pytest.raises(pb.InputError, match=advice):
        pb.solve(pb.Problem([[1]], 1, 0.1), pb.options_from_table(table))


def test_a_stray_native_argument_gets_the_right_table():
    with pytest.raises(pb.InputError, match=r"native=\{'gurobi': \{'MIPFocus'"):
        pb.solve(pb.Problem([[1]], 1, 0.1), MIPFocus=1)
