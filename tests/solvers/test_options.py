import numpy as np
import pytest

import phasebeam as pb

from support import ROOT, assert_proves, case, python, require, solve, without

TINY = pb.Problem([[1], [1], [3]], 2, 0.1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"time_limt": 1}, "Did you mean 'time_limit'"),
        ({"solver": "gurobbi"}, "Did you mean 'gurobi'"),
        ({"solver": "pyomo:xpres"}, "Did you mean 'xpress'"),
        ({"handling": "ortant"}, "Did you mean 'orthant'"),
        ({"formulation": "reel"}, "Did you mean 'real'"),
        ({"warm_start": "swapp"}, "Did you mean 'swap'"),
        ({"warm_start": [1, 1]}, "one entry for each of 3"),
        ({"warm_start": [1, 1, np.nan]}, "warm_start has NaN"),
        ({"time_limit": 0}, "time_limit must be a positive"),
        ({"threads": 1.5}, "threads must be a whole number"),
        ({"seed": -1}, "seed must be a whole number"),
        ({"seed": 2**40}, "seed must be at most"),
        ({"verbose": "yes"}, "true or false"),
        ({"native": {"gurbi": {}}}, "Did you mean 'gurobi'"),
        ({"native": {"MIPGap": 1}}, "one table per solver"),
        ({"solver": "search", "handling": "orthant"}, "builds no Pyomo model"),
        ({"solver": "highs", "handling": "plain"}, "linear"),
        ({"solver": "gurobi", "native": {"gurobi": {"MIPFokus": 1}}}, "Did you mean 'MIPFocus'"),
        ({"solver": "gurobi", "native": {"gurobi": {"MIPFocus": "x"}}}, "refuses"),
        ({"solver": "scip", "native": {"scip": {"limits/node": 1}}}, "Did you mean 'limits/nodes'"),
        ({"solver": "scip", "native": {"scip": {"limits/nodes": "x"}}}, "refuses"),
        ({"solver": "highs", "native": {"highs": {"presolv": "off"}}}, "Did you mean 'presolve'"),
        ({"solver": "highs", "native": {"highs": {"presolve": "maybe"}}}, "refuses"),
    ],
)
def test_bad_options_are_refused_with_the_remedy(options, message):
    with pytest.raises(pb.InputError, match=message):
        pb.solve(TINY, **options)


@pytest.mark.parametrize(
    ("solver", "native"),
    [("gurobi", {"NodeLimit": 1}), ("scip", {"limits/nodes": 1}), ("gurobi", {"MIPGap": 0.9})],
)
def test_native_options_reach_the_solver_and_cannot_fake_a_proof(solver, native):
    result = solve(case("grid/n16-k4-e0.1-1")[0], solver=solver, handling="plain", native={solver: native})
    assert (result.status, result.stopped_by) == ("feasible", "solver_limit")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_config_from_any_editor(encoding, tmp_path):
    text = '# café\r\nsolver = "scip"\r\ntime-limit = 5\r\nwarm_start = "a.json"\r\n[scip]\r\n"limits/gap" = 0.5\r\n'
    (tmp_path / "run.toml").write_bytes(text.encode(encoding))
    options = pb.load_options(tmp_path / "run.toml")
    assert (options.solver, options.time_limit, options.native) == ("scip", 5, {"scip": {"limits/gap": 0.5}})
    assert options.warm_start == str(tmp_path / "a.json")


@pytest.mark.parametrize("name", ["gurobi", "scip", "highs", "search", "xpress"])
@pytest.mark.slow
def test_the_shipped_configs_agree(name):
    pytest.importorskip("xpress") if name == "xpress" else require(name)
    problem, optimum = case("edge/null-towards-one-user")
    assert_proves(pb.solve(problem, pb.load_options(ROOT / "examples" / f"{name}.toml")), optimum)


@pytest.mark.slow
def test_without_gurobi_the_example_runs_after_a_one_line_change(tmp_path):
    require("scip")
    config = (ROOT / "examples" / "gurobi.toml").read_text()
    (tmp_path / "run.toml").write_text(config.replace('solver = "gurobi"', 'solver = "scip"'))
    script = without("gurobipy") + "from phasebeam.cli.main import main; sys.exit(main())"
    example = ["-c", script, "solve", ROOT / "examples" / "rayleigh-32x4.json", "--config"]
    missing = python(*example, ROOT / "examples" / "gurobi.toml")
    assert missing.returncode == 5
    assert "pip install gurobipy" in missing.stderr
    assert python(*example, tmp_path / "run.toml").stdout.startswith("optimal: 5 of 32")


def test_a_start_from_a_drifted_channel_is_repaired_on_request():
    problem, optimum = case("grid/n32-k3-e0.1-1")
    before = solve(problem.replace(channel=problem.channel + 0.3 * pb.generate(32, 3).channel))
    assert solve(problem, warm_start=before).start.fate == "rejected"
    repaired = solve(problem, solver="scip", warm_start=before, repair_start=True)
    assert_proves(repaired, optimum)
    assert repaired.start.fate == "accepted"
    assert "repaired" in repaired.notes[0]


def test_a_result_is_never_worse_than_a_valid_start():
    problem, optimum = case("grid/n16-k4-e0.1-1")
    best = solve(problem)
    assert solve(problem, solver="swap", max_iter=1, max_count=1, warm_start=best).count == optimum
    assert solve(problem, solver="scip", time_limit=1e-9, warm_start=best.x.round(6)).count == optimum
