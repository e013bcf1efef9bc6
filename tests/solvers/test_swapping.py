"""Changing the solver is one line. What it lacks is set aside with a note, and a result records only what ran."""

import dataclasses
import json
import re

import pytest

import phasebeam as pb

from support import ROOT, case, require, solve

SOLVERS = ["auto", "gurobi", "scip", "highs", "search", "swap", "local-search"]
EASY = "edge/near-far-users"


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("config", ["gurobi", "scip", "highs", "search", "xpress"])
def test_every_shipped_config_runs_with_every_solver(config, solver, tmp_path):
    require(solver)
    text = re.sub(r'(?m)^solver = ".*"', f'solver = "{solver}"', (ROOT / "examples" / f"{config}.toml").read_text())
    (tmp_path / "run.toml").write_text(text)
    options = pb.load_options(tmp_path / "run.toml")
    problem, optimum = case(EASY)
    result = pb.solve(problem, options, iterations=1000)
    assert result.count == optimum
    for name in ("formulation", "handling"):
        asked, used = getattr(options, name), result.options[name]
        assert asked in (None, used) or any(f"{name} = {asked} was set aside" in note for note in result.notes)
    for table in options.native.keys() - result.options["native"].keys():
        assert f"The options for {table} were set aside: that solver did not run." in result.notes


def test_a_contradiction_within_one_call_is_refused_where_one_across_two_is_not(cli):
    problem, _ = case(EASY)
    with pytest.raises(pb.InputError, match="builds no Pyomo model"):
        pb.solve(problem, pb.Options(solver="search", handling="orthant"))
    with pytest.raises(pb.InputError, match="builds no Pyomo model"):
        pb.solve(problem, pb.load_options(ROOT / "examples" / "search.toml"), handling="orthant")
    with pytest.raises(pb.InputError, match="with handling='plain' has no modulus_cuts"):
        pb.solve(problem, solver="scip", handling="plain", modulus_cuts=True)
    swapped = pb.solve(problem, pb.Options(solver="scip", handling="orthant"), solver="search")
    assert "handling = orthant was set aside" in swapped.notes[0]
    pb.save_problem(problem, "p.npz")
    assert cli("solve", "p.npz", "--solver", "highs", "--handling", "combined")[0] == 2
    status, out, _ = cli("solve", "p.npz", "--solver", "highs", "--config", ROOT / "examples" / "gurobi.toml")
    assert (status, "handling = combined was set aside" in out) == (0, True)


@pytest.mark.parametrize(
    ("options", "handling"),
    [
        ({"solver": "auto"}, None),
        ({"solver": "highs"}, "support"),
        ({"solver": "scip", "handling": "support"}, "support"),
    ],
)
def test_a_formulation_that_was_not_solved_is_not_recorded(options, handling):
    result = solve(case(EASY)[0], formulation="l0", **options)
    assert (result.options["formulation"], result.options["handling"]) == (None, handling)
    assert "formulation = l0 was set aside" in result.notes[0]


@pytest.mark.parametrize("unused", [{"max_iter": 5}, {"linear_inequalities": False}, {"repair_start": True}])
def test_an_option_that_never_came_into_play_gets_a_note(unused):
    [name] = unused
    result = solve(case(EASY)[0], solver="search", **unused)
    assert (len(result.notes), name in result.notes[0]) == (1, True)
    assert result.options[name] == getattr(pb.Options(), name)


@pytest.mark.parametrize("solver", ["gurobi", "scip"])
def test_with_nothing_named_the_fastest_handling_runs_without_notes(solver):
    result = solve(case(EASY)[0], solver=solver)
    assert (result.options["handling"], result.options["formulation"], result.notes) == ("support", None, ())


def test_options_survive_a_trip_through_plain_values():
    options = pb.load_options(ROOT / "examples" / "scip.toml")
    values = json.loads(json.dumps(dataclasses.asdict(options)))
    assert pb.Options().replace(**values).to_dict() == pb.Options(**values).to_dict() == options.to_dict()
