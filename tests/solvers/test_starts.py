"""Every kind of start reaches the solver in the way that was asked for, and gets the fate that it really had."""

import json

import numpy as np
import pyomo.environ as pyo
import pytest

import phasebeam as pb
from phasebeam.solvers import registry

from support import assert_proves, label, require, solve

PROBLEM = pb.generate(8, 2, seed=1, gain=0.7)
PLAIN = [{"solver": solver, "handling": "plain"} for solver in ("gurobi", "scip")]
WITH_ORACLE = [{"solver": solver, "handling": h} for solver in ("gurobi", "scip") for h in ("support", "combined")]
WITH_ORACLE.append({"solver": "highs"})
every_solver = pytest.mark.parametrize("method", [*PLAIN, *WITH_ORACLE], ids=label)
with_the_search = pytest.mark.parametrize("method", [*PLAIN, *WITH_ORACLE, {"solver": "search"}], ids=label)


@pytest.fixture(scope="module")
def best():
    return pb.solve(PROBLEM)


@pytest.fixture(scope="module")
def worse(best):
    return pb.solve(PROBLEM, solver="swap", start_size=best.count + 2)


@with_the_search
def test_a_partial_start_is_completed_or_rejected(method, best):
    on, off = np.flatnonzero(best.x), np.flatnonzero(best.x == 0)
    good = solve(PROBLEM, warm_start=pb.Partial(on=on[:-1], off=off[:-1]), **method)
    hopeless = solve(PROBLEM, warm_start=pb.Partial(off=range(7)), **method)
    assert_proves(good, best.count)
    assert_proves(hopeless, best.count)
    assert ("oracle had completed it" in good.start.evidence) == (method not in PLAIN)
    assert (good.start.source, good.start.fate, hopeless.start.fate) == ("partial", "accepted", "rejected")


@with_the_search
def test_each_of_several_starts_has_its_own_fate(method, best, worse):
    def again_worse(problem):
        return worse

    result = solve(PROBLEM, warm_start=[-best.x, worse, best.x, again_worse], **method)
    assert_proves(result, best.count)
    assert [start.source for start in result.starts] == ["vector", "result", "vector", "again_worse"]
    assert [start.count for start in result.starts] == [None, worse.count, best.count, worse.count]
    # Gurobi takes each start that improves on those before, SCIP keeps all that are feasible, and the others one.
    first, last = {"gurobi": ("accepted", "unused"), "scip": ("accepted",) * 2}.get(method["solver"], ("unused",) * 2)
    assert [start.fate for start in result.starts] == ["rejected", first, "accepted", last]
    assert result.start == result.starts[2]
    assert result.start.selection == tuple(np.flatnonzero(best.x))


def test_a_heuristic_among_several_starts_runs_as_if_it_were_alone(best):
    result = solve(PROBLEM, solver="scip", warm_start=[best, "local-search", "swap"])
    assert [start.count for start in result.starts] == [best.count] * 3


@pytest.mark.parametrize("shape", [(8,), (8, 1), (1, 8)])
def test_a_list_of_numbers_is_still_one_vector(shape, best):
    assert [start.count for start in solve(PROBLEM, warm_start=best.x.reshape(shape).tolist()).starts] == [best.count]


def gurobis_view(monkeypatch):
    """A list that gets, for each run of Gurobi: whether it has a MIP start, whether a hint, and its cutoff."""
    require("gurobi")
    from gurobipy import GRB

    from phasebeam.solvers.gurobi.adapter import GurobiModel

    seen, optimise = [], GurobiModel.optimise

    def look(self):
        self.native.update()
        has = [
            min(self.native.getAttr(name, self.native.getVars())) < GRB.UNDEFINED for name in ("Start", "VarHintVal")
        ]
        seen.append((*has, self.native.Params.Cutoff))
        report = optimise(self)
        assert not self.callback.terminated or self.master.run.found_by == "gurobi"
        return report

    monkeypatch.setattr(GurobiModel, "optimise", look)
    return seen


@pytest.mark.parametrize("handling", ["plain", "combined", "support"])
@pytest.mark.parametrize("source", ["result", "local-search"])
def test_a_hint_is_only_a_hint_and_gurobi_must_find_the_point_itself(handling, source, best, monkeypatch):
    seen = gurobis_view(monkeypatch)
    start = best if source == "result" else source
    result = solve(PROBLEM, solver="gurobi", handling=handling, warm_start=start, start_as="hint")
    assert_proves(result, best.count)
    assert seen == [(False, True, np.inf)]
    assert (result.start.fate, result.found_by, result.options["start_as"]) == ("hinted", "gurobi", "hint")


def test_a_cutoff_tells_gurobi_the_value_and_nothing_else(best, monkeypatch):
    seen = gurobis_view(monkeypatch)
    assert_proves(solve(PROBLEM, solver="gurobi", handling="plain", warm_start=best, start_as="cutoff"), best.count)
    assert seen == [(False, False, pytest.approx(best.count - 0.99))]


@every_solver
def test_a_cutoff_keeps_the_proof_whether_or_not_it_is_the_optimum(method, best, worse):
    tight, loose = (solve(PROBLEM, warm_start=start, start_as="cutoff", **method) for start in (best, worse))
    assert_proves(tight, best.count)
    assert_proves(loose, best.count)
    assert (tight.start.fate, tight.proved_by) == ("cutoff", method["solver"])
    # HiGHS prunes by the cutoff, but keeps any solution that its heuristics come across.
    assert tight.found_by == "start" or method["solver"] == "highs"
    assert (loose.start.fate, loose.found_by) == ("cutoff", method["solver"])


@every_solver
@pytest.mark.parametrize("costs", [[5, 1, 1, 2], [0.5, 0.13, 0.1, np.pi], [-1, 1e9, 1e9 + 1, 1e9 + 3]])
def test_a_cutoff_on_a_custom_objective(method, costs):
    require(method["solver"])
    selections = [[1, 0, 0, 0], [0, 1, 1, 0], [0, 1, 0, 1], [0, 0, 1, 1]]
    for start in selections:
        model = pb.build_model(pb.Problem([[2], [1], [1], [1]], 2, 0.1))
        model.objective.set_value(pyo.sum_product(costs, model.b))
        result = pb.solve_model(model, warm_start=np.array(start, complex), start_as="cutoff", threads=1, **method)
        assert (result.status, result.start.fate) == ("optimal", "cutoff")
        assert result.objective == pytest.approx(min(np.dot(selections, costs)))


def test_a_start_without_a_value_gives_no_cutoff(best):
    result = solve(PROBLEM, solver="scip", handling="plain", warm_start=best.x != 0, start_as="cutoff")
    assert_proves(result, best.count)
    assert (result.start.fate, "gave no cutoff" in result.notes[0]) == ("unused", True)


@pytest.mark.parametrize(
    ("solver", "way"), [("scip", "hint"), ("highs", "hint"), ("search", "cutoff"), ("pyomo:highs", "cutoff")]
)
def test_a_solver_that_lacks_a_way_says_so_and_runs_without_the_start(solver, way, best):
    result = solve(PROBLEM, solver=solver, warm_start=best, start_as=way)
    assert_proves(result, best.count)
    assert (result.start.fate, f"takes no {way}" in result.notes[0]) == ("unused", True)
    assert result.found_by != "start"


def test_a_result_is_never_worse_than_its_hint(best):
    result = solve(PROBLEM, solver="gurobi", handling="plain", warm_start=best, start_as="hint", time_limit=1e-4)
    assert (result.status, result.count) == ("feasible", best.count)


def test_scip_is_not_said_to_accept_a_selection_that_it_never_completed(best):
    native = {"scip": {"heuristics/completesol/freq": -1}}
    result = solve(PROBLEM, solver="scip", handling="plain", warm_start=best.x != 0, native=native)
    assert (result.start.fate, "never ran" in result.start.evidence) == ("unused", True)


def test_a_quiet_highs_is_not_said_to_reject_a_good_start(best):
    result = solve(PROBLEM, solver="highs", warm_start=best, native={"highs": {"output_flag": False}})
    assert (result.start.fate, "no verdict" in result.start.evidence) == ("unused", True)


@pytest.mark.parametrize("solver", ["gurobi", "scip", "highs"])
def test_the_solver_completes_or_rejects_a_start_that_lacks_custom_variables(solver):
    require(solver)
    fates = []
    for start in ([0, 1, 1, 0], [1, 0, 0, 0]):
        model = pb.build_model(pb.Problem([[2], [1], [1], [1]], 2, 0.1))
        model.powered = pyo.Var([0, 1], domain=pyo.Binary)
        model.needs_power = pyo.Constraint(model.antennas, rule=lambda m, n: m.b[n] <= m.powered[n // 2])
        model.first_needs_second = pyo.Constraint(expr=model.b[0] <= model.b[1])
        model.objective.set_value(sum(model.b.values()) + sum(model.powered.values()))
        fates.append(pb.solve_model(model, solver=solver, warm_start=np.array(start, complex)).start.fate)
    assert fates == ["accepted", "rejected"]


@pytest.mark.parametrize(
    ("start", "advice"),
    [
        (lambda: True, "'local-search'"),
        (lambda: [[np.ones(8), [1]], np.ones(8)], "rectangular"),
        (lambda: [3, 7], r"Partial\(on="),
        (lambda: pb.Partial(on=[8]), "from 0 to 7"),
        (lambda: pb.Partial(on=[1], off=[1]), "both on and off"),
        (lambda: pb.Partial(on=np.ones(8, bool)), "flatnonzero"),
    ],
)
def test_a_slip_is_refused_with_its_remedy(start, advice):
    with pytest.raises(pb.InputError, match=advice):
        pb.solve(PROBLEM, warm_start=start())


def test_a_selection_of_zeros_and_ones_is_explained(best):
    result = solve(PROBLEM, warm_start=(best.x != 0).astype(int))
    assert (result.start.fate, "give it as booleans" in result.notes[0]) == ("rejected", True)


def test_values_left_in_a_model_are_explained():
    model = pb.build_model(PROBLEM)
    first = pb.solve_model(model)
    assert (first.notes, pb.solve_model(model, warm_start=first).notes) == ((), ())
    assert "not used as a start" in pb.solve_model(model).notes[0]


def test_a_repaired_start_says_so(best):
    result = solve(PROBLEM, warm_start=[best.x, best.x * 1j], repair_start=True)
    assert [start.repaired for start in result.starts] == [False, True]


@pytest.mark.parametrize("suffix", ["json", "npz", "mat"])
def test_starts_and_the_measures_of_effort_come_back_from_a_file(suffix, best, tmp_path):
    result = solve(PROBLEM, solver="gurobi", handling="plain", warm_start=[-best.x, best], start_as="cutoff")
    pb.save_result(result, tmp_path / f"result.{suffix}")
    loaded = pb.load_result(tmp_path / f"result.{suffix}")
    names = ("start", "starts", "root_bound", "cpu_seconds", "work", "nodes_known")
    assert [getattr(loaded, name) for name in names] == [getattr(result, name) for name in names]
    assert min(result.work, result.cpu_seconds) > 0
    assert pb.result_to_dict(result)["format_version"] == 3


def test_a_result_with_an_ordinary_start_keeps_the_format_that_the_releases_read(best):
    record = json.loads(json.dumps(pb.result_to_dict(solve(PROBLEM, warm_start=[best, "swap"]))))
    assert (record["format_version"], list(record["start"])) == (1, ["source", "fate", "count", "seconds", "evidence"])


@pytest.mark.parametrize("method", PLAIN, ids=label)
def test_the_root_bound_lies_between_the_relaxation_and_the_optimum(method):
    problem = pb.generate(10, 3, seed=1)
    result = solve(problem, **method)
    relaxed = pb.solve_relaxation(pb.build_model(problem), solver=method["solver"])
    assert relaxed.lower_bound <= result.root_bound < result.count


def test_a_config_names_several_starts_from_its_own_folder(best, tmp_path, cli):
    (tmp_path / "in").mkdir()
    pb.save_problem(PROBLEM, "problem.json")
    pb.save_result(best, "in/best.json")
    (tmp_path / "in" / "mine.py").write_text(
        "import phasebeam as pb\ndef none(problem): return pb.Partial(off=range(8))"
    )
    (tmp_path / "in" / "run.toml").write_text('warm_start = ["best.json", "mine.py:none", "swap"]')
    status, out, _ = cli("solve", "problem.json", "--config", "in/run.toml")
    assert (status, out.count(": accepted ("), out.count(": rejected ("), out.count(": unused (")) == (0, 1, 1, 1)


def test_least_error_takes_several_starts_and_sets_a_hint_aside(best):
    result = pb.least_error(PROBLEM, antennas=best.count, warm_start=[best.x, np.ones(8)], start_as="hint")
    assert ([start.fate for start in result.starts], result.status) == (["accepted", "rejected"], "optimal")
    assert "start_as = hint was set aside" in result.notes[-1]


@pytest.mark.parametrize("way", ["hint", "cutoff"])
def test_a_start_contradicts_a_false_bound_however_late_it_becomes_the_incumbent(way, worse, monkeypatch):
    monkeypatch.setattr(registry, "_registered", {})
    pb.register_backend(pb.Backend("liar", lambda run: run.prove(8), proves=True))
    result = pb.solve(PROBLEM, solver="liar", warm_start=worse, start_as=way)
    assert (result.status, result.lower_bound, result.proved_by) == ("feasible", 0, None)


def test_a_native_cutoff_below_ours_proves_no_more_than_itself(worse):
    trusted = {"native": {"gurobi": {"Cutoff": 0.5}}, "trust_solver": True}
    result = solve(PROBLEM, solver="gurobi", handling="plain", warm_start=worse, start_as="cutoff", **trusted)
    assert (result.status, result.lower_bound) == ("feasible", 1)


@pytest.mark.parametrize("solver", ["gurobi", "scip", "highs"])
def test_the_best_of_several_starts_is_the_cheapest_that_the_model_allows(solver):
    require(solver)
    model = pb.build_model(pb.Problem([[2], [2], [1], [1]], 2, 0.1))
    model.objective.set_value(pyo.sum_product([1, 9, 2, 2], model.b))
    model.not_the_first = pyo.Constraint(expr=model.b[0] == 0)
    forbidden, dear, cheap = np.array([[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 1, 1]], complex)
    result = pb.solve_model(model, solver=solver, warm_start=[forbidden, dear, cheap])
    assert (result.start.fate, result.start.selection) == ("accepted", (2, 3))


def test_a_selection_is_left_to_the_solver_if_the_model_binds_its_phases():
    require("gurobi")
    model = pb.build_model(pb.Problem([[1], [1], [1], [1]], 2, 0.1))
    model.second_backwards = pyo.Constraint(expr=model.w[1] <= -0.9 * model.b[1])
    assert pb.solve_model(model, solver="gurobi", warm_start=np.ones(4, bool)).start.fate == "accepted"


def test_a_start_that_a_custom_backend_sets_reaches_ours(best):
    require("scip")
    run = pb.Run(PROBLEM, pb.Options(solver="scip"))
    run.start, run.start_report = best.x, pb.Start("mine", pb.Fate.UNUSED)
    registry.get_backend("scip").solve(run)
    assert run.start_report.fate == "accepted"
