"""No false claim or hang, whatever the costs, rows, native options or threads."""

import itertools
import shutil
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import numpy as np
import pyomo.environ as pyo
import pytest

import phasebeam as pb
from phasebeam.solvers.mip.custom.objective import Objective
from phasebeam.solvers.mip.custom.splitting import split

import differential
from support import MIP_METHODS, assert_proves, case, case_names, label, one_user_selections, python, require, solve

pytestmark = pytest.mark.slow

COLD = {"warm_start": "none", "threads": 1}
TIES = [5, 9, 2, 0, 8]
# Antennas whose strengths span seven orders of magnitude.
UNEVEN = np.array(
    [[5e-3, 5e-4, 6e-4, -3e-3], [4e-4, 4e-4, -2e-4, -3e-4], [-2e-7, 5e-7, 2e-7, 7e-8], [0.1, 0.9, 0.1, 1]]
)


def priced(gains, target, costs):
    problem = pb.Problem(np.array(gains, float)[:, None], target, 0.5)
    model = pb.build_model(problem)
    model.objective.set_value(sum(cost * b for cost, b in zip(costs, model.b.values(), strict=True)))
    return model, min(sum(itertools.compress(costs, on)) for on in one_user_selections(problem))


@pytest.mark.parametrize("method", MIP_METHODS, ids=label)
@pytest.mark.parametrize(
    ("gains", "target", "costs"),
    [
        ([9, 2, 3, 3, 2], 5, [10**9 + c for c in TIES]),
        ([6, 3, 7, 7, 3], 13, [10**12 + c for c in TIES]),
        ([2, 1, 1, 8, 8], 4, [5, 10**9, 2, 10**9, 10**9]),
        ([2, 1, 1], 2, [10**21, 1, 1]),
        ([2, 1, 1, 1], 2, [2 * 10**17 + 3, 10**17 + 2, 10**17, 10**17 + 1]),
        ([3, 4, 7, 7, 6], 20, [2, 9, 4, 6, 2]),
        ([3, 4, 7, 7, 6], 20, [414743941522, 750993004832, 325363180116, 935353665843, 414743941523]),
    ],
)
def test_whole_costs_of_any_size_are_proved_exactly(method, gains, target, costs):
    require(method["solver"])
    model, least = priced(gains, target, costs)
    result = pb.solve_model(model, threads=1, **method)
    assert (result.status, result.objective, result.lower_bound) == ("optimal", least, least)


def test_splitting_keeps_the_order_of_all_totals_and_maps_bounds_back():
    rng, made = np.random.default_rng(0), 0
    points = np.array(list(itertools.product([0, 1], repeat=5)), object)
    for _ in range(200):
        costs = [abs(Fraction(c)) for c in differential.coefficients(rng, 5)]
        smaller, splits = split(costs, [Fraction(1)] * 5, [True] * 5)
        made += bool(splits)
        totals, new_totals = points @ costs, points @ smaller
        for total, new in zip(totals, new_totals, strict=True):
            floor, ceiling = new, total
            for later, earlier in zip(reversed(splits), splits, strict=True):
                floor, ceiling = later.true_floor(floor), earlier.new_ceiling(ceiling)
            assert floor == total
            assert ((totals <= total) == (new_totals <= ceiling)).all()
    assert made > 50


@pytest.mark.parametrize("first", range(0, 144, 24))
def test_random_extended_models_against_brute_force(first):
    require("gurobi")
    ends = Counter(differential.run(seed) for seed in range(first, first + 24))
    # Costs from 1 to 1e12 on general integers can leave an honest gap.
    assert ends["optimal"] + ends["infeasible of infeasible"] + min(ends["feasible"], 1) == 24


@pytest.mark.parametrize("solver", ["gurobi", "scip", "highs"])
@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_a_continuous_variable_of_any_size_is_proved_and_loaded_in_its_own_units(solver, unit):
    require(solver)
    model, least = priced([9, 2, 3, 3, 2], 5, costs := [5, 9, 2, 1, 8])
    model.t = pyo.Var(bounds=(0, 100 * unit))
    model.row = pyo.Constraint(expr=model.t >= sum(unit * c * b for c, b in zip(costs, model.b.values(), strict=True)))
    model.objective.set_value(model.t)
    result = pb.solve_model(model, solver=solver)
    assert (result.status, result.objective / unit, model.t.value / unit) == ("optimal", *[pytest.approx(least)] * 2)


@pytest.mark.parametrize("solver", ["gurobi", "scip", "highs"])
def test_a_constant_that_cancels_does_not_widen_the_gap(solver):
    require(solver)
    model, least = priced([9, 2, 3, 3, 2], 5, costs := [5, 4, 3, 1, 2])
    model.t = pyo.Var(bounds=(1e10, 1e10 + 5))
    model.row = pyo.Constraint(expr=model.t >= 1e10 + sum(c * b for c, b in zip(costs, model.b.values(), strict=True)))
    model.objective.set_value(model.t - 1e10)
    result = pb.solve_model(model, solver=solver)
    # A gap relative to 1e10 would pass every selection as optimal, and the next best costs 1 more.
    assert (result.status, result.objective) == ("optimal", pytest.approx(least, abs=1e-4))
    assert model.t.value - 1e10 == pytest.approx(least, abs=1e-4)
    assert sum(itertools.compress(costs, result.x)) == least


@pytest.mark.parametrize("solver", ["gurobi", "scip", "highs"])
def test_an_integer_with_a_fractional_bound(solver):
    require(solver)
    for target in range(3, 12):
        model, least = priced([9, 2, 3, 3, 2], target, costs := [5, 1, 2, 1, 3])
        model.k = pyo.Var(domain=pyo.Integers, bounds=(0.5, None))
        model.row = pyo.Constraint(expr=model.k >= pyo.sum_product(costs, model.b))
        model.objective.set_value(model.k)
        result = pb.solve_model(model, solver=solver)
        assert (result.status, result.objective) == ("optimal", least)


@pytest.mark.parametrize("solver", ["gurobi", "scip"])
def test_large_whole_terms_do_not_widen_the_tolerance_of_a_quadratic_row(solver):
    require(solver)
    model, _ = priced([2, 1, 1], 2, [0, 1, 0])
    model.row = pyo.Constraint(expr=1000003 * model.b[0] + 1e6 * model.b[1] * model.b[2] <= 1e6)
    assert (pb.solve_model(model, solver=solver).objective, model.b[0].value) == (1, 0)
    model, _ = priced([2, 1, 1], 2, [1, 1, 1])
    model.row = pyo.Constraint(expr=2e5 * sum(model.b.values()) + model.w[0] ** 2 <= 2e5 + 0.25)
    assert pb.solve_model(model, solver=solver).x is None


def test_an_infinite_cost_is_refused():
    model, _ = priced([1, 1], 1, [float("inf"), 1])
    with pytest.raises(pb.InputError, match="coefficient of inf"):
        pb.solve_model(model)


def test_the_closed_gap_never_reaches_the_next_level_of_split_costs():
    require("gurobi")
    model, least = priced([6, 7, 7], 9, [1.527467732150323e-07, 456850707.3987491, 5.031549480480936e-09])
    objective = Objective(model)
    # What the solver would report at the optimum, while its best point is still on the level above.
    for b, on in zip(model.b.values(), (1, 0, 1), strict=True):
        b.value = on
    assert objective.true_bound(pyo.value(model.objective), 456850707.3987491) <= least
    assert differential.run(4896) == "optimal"


def test_gurobi_gets_past_the_fault_in_its_presolve():
    require("gurobi")
    assert differential.run(1107) == "optimal"


@pytest.mark.parametrize("solver", ["gurobi", "scip", "highs"])
def test_a_row_that_no_scaling_can_mend_costs_the_proof_and_not_the_truth(solver):
    require(solver)
    model, _ = priced([2, 1, 1], 2, [1, 1, 1])
    model.t = pyo.Var()
    model.row = pyo.Constraint(expr=model.t >= 1e12 * model.b[0] + 1e11 * model.b[1])
    model.other = pyo.Constraint(expr=model.t >= model.b[2])
    model.objective.set_value(model.t)
    result = pb.solve_model(model, solver=solver)
    assert result.status != "infeasible"
    assert result.lower_bound <= 1e11
    assert "differ by a factor" in result.notes[0]


@pytest.mark.parametrize("solver", ["gurobi", "scip"])
@pytest.mark.parametrize("formulation", ["l0", "binary", "real"])
def test_an_objective_on_the_residual_is_proved(solver, formulation):
    require(solver)
    # Two rods of 1 and 0.5 end 0.3 short of 1.8, which is 0.6 of the limit.
    model = pb.build_model(pb.Problem([[1], [0.5j]], 1.8, 0.5), formulation)
    model.objective.set_value(model.r_re[0] ** 2 + model.r_im[0] ** 2)
    result = pb.solve_model(model, solver=solver, **COLD)
    assert (result.status, result.objective) == ("optimal", pytest.approx(0.36, abs=1e-4))


@pytest.mark.parametrize(
    ("solver", "handling", "table"),
    [
        ("scip", "plain", {"constraints/nonlinear/assumeconvex": True}),
        ("scip", "support", {"misc/usesymmetry": 7, "misc/allowstrongdualreds": True}),
        ("gurobi", "combined", {"Cutoff": 1}),
        ("gurobi", "plain", {"FeasibilityTol": 1e-2}),
        ("highs", "support", {"objective_bound": 1.0}),
        ("pyomo:scip", "support", {"numerics/epsilon": 1e-8}),
    ],
)
def test_an_option_not_known_to_be_safe_keeps_only_the_point(solver, handling, table):
    problem = pb.generate(5, 2, 0.3, seed=1)
    result = solve(problem, solver=solver, handling=handling, native={solver: table}, time_limit=2)
    assert (result.status, result.lower_bound) == ("feasible", 0)
    assert next(iter(table)) in result.notes[0]


@pytest.mark.parametrize(
    ("solver", "table"),
    [
        ("gurobi", {"MIPFocus": 2, "heuristics": 0.2, "Cuts": 1, "Presolve": 1, "FeasibilityTol": 1e-8, "MIRCuts": 0}),
        ("scip", {"limits/memory": 4000, "heuristics/rins/freq": 5, "misc/usesymmetry": 0}),
        ("highs", {"presolve": "off", "mip_heuristic_effort": 0.2}),
    ],
)
def test_ordinary_tuning_keeps_its_proof(solver, table):
    problem, optimum = case("grid/n16-k3-e0.1-1")
    result = solve(problem, solver=solver, native={solver: table})
    assert_proves(result, optimum)
    assert (result.notes, result.options["native"]) == ((), {solver: table})


@pytest.mark.parametrize("solver", ["gurobi", "pyomo:gurobi"])
def test_a_gurobi_env_file_is_held_to_the_same_list(solver, tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    problem, optimum = case("edge/two-must-cancel")
    (tmp_path / "gurobi.env").write_text("# tuning\nMIPFocus 1\n")
    assert_proves(solve(problem, solver=solver, **COLD), optimum)
    (tmp_path / "gurobi.env").write_text("MIPFocus 1\n  Cutoff 0.5\n")
    result = solve(problem, solver=solver, handling="plain", **COLD)
    assert (result.status, "Cutoff in gurobi.env" in result.notes[0]) == ("unknown", True)
    assert capfd.readouterr().out == ""


def test_gurobis_environment_is_released_and_its_errors_are_named(monkeypatch):
    require("gurobi")
    import gurobipy as gp

    from phasebeam.solvers.gurobi import adapter

    made, build = [], gp.Env
    monkeypatch.setattr(gp, "Env", lambda **settings: made.append(build(**settings)) or made[-1])
    solve(case("edge/two-must-cancel")[0], solver="gurobi")

    def fail(*_):
        raise gp.GurobiError(10001, "Out of memory")

    monkeypatch.setattr(adapter.GurobiModel, "optimise", fail)
    with pytest.raises(
        pb.SolverError, match=r"^Gurobi failed with error 10001 \(Out of memory\)\. Try solver='scip'\.$"
    ):
        solve(case("edge/two-must-cancel")[0], solver="gurobi")
    assert len(made) == 2
    for environment in made:
        with pytest.raises(gp.GurobiError):
            gp.Model(env=environment)


@pytest.mark.parametrize("solver", ["search", "gurobi", "scip", "highs", "pyomo:highs"])
def test_solves_in_several_threads(solver):
    problems, optima = zip(*map(case, case_names("grid/n16-k3") * 2), strict=True)
    with ThreadPoolExecutor(4) as pool:
        for result, optimum in zip(pool.map(lambda p: solve(p, solver=solver), problems), optima, strict=True):
            assert_proves(result, optimum)


def test_talkative_pyomo_solvers_end():
    script = """
import phasebeam as pb
for solver in ("pyomo:scip", "pyomo:highs"):
    print(pb.solve(pb.generate(24, 4), solver=solver, verbose=True, time_limit=3, warm_start="none").notes)
"""
    done = python("-c", script)
    scip, highs = done.stdout.splitlines()
    assert ("log was set aside" in scip, highs, "Running HiGHS" in done.stderr or "Solving report" in done.stderr) == (
        True,
        "()",
        True,
    )


def test_pyomos_highs_takes_another_thread_count():
    problem, optimum = case("edge/two-must-cancel")
    for threads in (1, 2, 1):
        assert_proves(solve(problem, solver="pyomo:highs", threads=threads), optimum)


def test_a_pyomo_solver_gets_the_start(capfd):
    result = solve(case("edge/near-far-users")[0], solver="pyomo:gurobi", verbose=True)
    assert "user mip start" in capfd.readouterr().err.lower()
    assert "passed on" in result.start.evidence


@pytest.mark.parametrize("solver", ["pyomo:appsi_highs", "pyomo:glpk"])
def test_a_solver_that_proves_nothing_goes_on_until_it_has_a_point(solver, monkeypatch):
    if solver == "pyomo:glpk" and not shutil.which("glpsol"):
        pytest.skip("GLPK is not installed")
    # Without cuts on smaller cores, this takes more than twenty rounds.
    monkeypatch.setattr("phasebeam.solvers.effort.MOST_CORES", 0)
    problem = pb.generate(7, 3, 0.1, seed=0, gain=2)
    result = solve(problem, solver=solver, warm_start="none")
    assert (result.status, result.count) == ("feasible", solve(problem, solver="search").count)
    assert result.counters["solver_runs"] > 20


@pytest.mark.parametrize("solver", ["gurobi", "scip", "highs"])
@pytest.mark.parametrize("name", case_names("awkward"))
def test_tight_limits_and_strong_channels_are_proved_cold(solver, name):
    problem, optimum = case(name)
    assert_proves(solve(problem, solver=solver, **COLD), optimum)


@pytest.mark.parametrize("solver", ["scip", "pyomo:scip", "gurobi"])
@pytest.mark.parametrize(("limit", "is_trusted"), [(3e-11, False), (3e-7, False), (3e-6, True)])
def test_a_whole_model_is_trusted_by_each_users_ratio_of_signal_to_limit(solver, limit, is_trusted):
    for steps in np.random.default_rng(0).integers(8, size=(6, 3)):
        target = np.exp(0.25j * np.pi * steps) @ UNEVEN[:3]
        problem = pb.Problem(UNEVEN, target, phase_bits=3, user_max=[limit, np.inf, limit, limit])
        result = solve(problem, solver=solver, handling="plain", warm_start="none")
        assert result.lower_bound <= 3
        assert (result.status == "optimal") == is_trusted
        assert any("signals of user 3" in note for note in result.notes) != is_trusted
    if solver != "pyomo:scip":
        result = solve(problem, solver=solver, formulation="real", warm_start="none")
        assert (result.status, result.options["handling"]) == ("optimal", "combined" if is_trusted else "support")
    relaxed = pb.solve_relaxation(pb.build_model(problem), solver=solver)
    assert (relaxed.status == "optimal") == is_trusted


def test_the_equations_of_a_user_without_a_limit_stay_out_of_the_solver(monkeypatch):
    from phasebeam.solvers.mip import trust

    # Without the guard, SCIP's presolve calls some of these infeasible if it is given those equations.
    monkeypatch.setattr(trust, "TRUSTED_RANGE", np.inf)
    for steps in np.random.default_rng(0).integers(8, size=(20, 3)):
        target = np.exp(0.25j * np.pi * steps) @ UNEVEN[:3]
        problem = pb.Problem(UNEVEN, target, phase_bits=3, user_max=[9e-11, np.inf, 3e-11, 3e-11])
        assert solve(problem, solver="scip", handling="plain", warm_start="none").lower_bound <= 3
