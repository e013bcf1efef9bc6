"""Pool cuts and the priced heuristic, against every selection of a problem."""

import itertools
import runpy
from functools import cache

import numpy as np
import priced_models
import pyomo.environ as pyo
import pytest

import phasebeam as pb
from phasebeam.kernels.budget import Budget
from phasebeam.solvers import effort
from phasebeam.solvers.cuts.selection import PoolBound, at_least_unless_any_on, indicator_unless_any_on
from phasebeam.solvers.mip.custom.pools import PoolBounds, all_but
from phasebeam.solvers.oracle.answer import Subproblem
from phasebeam.solvers.oracle.choice import oracle_for

from differential import SMALL_POOLS
from support import CASES, EXPECTED, ROOT, label, require

BASE = pb.generate(antennas=11, users=3, seed=2)
PROBLEMS = {
    "norm": BASE,
    "steps": pb.Problem(BASE.channel, BASE.target, 0.5, phase_bits=2),
    "each user": pb.Problem(BASE.channel, BASE.target, user_max=0.1),
}
WITH_POOLS = [
    {"solver": "gurobi", "handling": "support"},
    {"solver": "gurobi", "handling": "combined"},
    {"solver": "scip", "handling": "support"},
    {"solver": "scip", "handling": "combined"},
    {"solver": "highs"},
]
MOST = 6


@cache
def feasible(name):
    """Each selection of up to MOST antennas that has phases, from one phase subproblem after another."""
    oracle = oracle_for(PROBLEMS[name])
    every = [s for size in range(1, MOST + 1) for s in itertools.combinations(range(11), size)]
    answers = [oracle.check(np.array(selection), Budget(), 10**8) for selection in every]
    assert not any(answer.undecided for answer in answers)
    return [answer.x != 0 for answer in answers if answer.x is not None]


def priced(name, rules, seed=0, cheapest=5):
    """A model, and the objective of each of its solutions."""
    rng, m = np.random.default_rng(seed), pb.build_model(PROBLEMS[name])
    costs, prices = rng.integers(cheapest, 20, (2, 11)).tolist()
    cost_of = priced_models.add_rules(m, costs, rules, prices, rng)
    m.few = pyo.Constraint(expr=sum(m.b.values()) <= MOST)
    return m, {tuple(on): cost for on in feasible(name) if (cost := cost_of(on)) is not None}


def solve_model(model, **options):
    require(options.get("solver", "auto"))
    return pb.solve_model(model, threads=1, **options)


def test_both_forms_of_a_pool_cut_say_what_its_bound_says():
    for *b, least in itertools.product(*[[0, 1]] * 4, range(1, 6)):
        holds = sum(b) >= least or bool(b[1] or b[3])
        at_least = {k: sum(b) >= k for k in range(1, 5)}
        assert at_least_unless_any_on((1, 3), least, b) == holds
        assert indicator_unless_any_on((1, 3), least, b, at_least) == holds
        assert (PoolBound((1, 3), least).violation(np.array(b)) <= 0) == holds


def test_the_rest_of_a_subproblem_holds_each_other_selection_once():
    def selections(part):
        rests = itertools.combinations(part.candidates, part.size - len(part.on))
        return [tuple(sorted([*part.on, *rest])) for rest in rests]

    whole = Subproblem(4, np.array([6]), np.arange(6))
    listed = [selection for part in all_but((1, 3, 4, 6), whole) for selection in selections(part)]
    assert sorted([*listed, (1, 3, 4, 6)]) == sorted(selections(whole))


@pytest.mark.slow
@pytest.mark.parametrize("method", WITH_POOLS, ids=label)
@pytest.mark.parametrize("name", PROBLEMS)
def test_pool_cuts_act_and_prove_the_optimum(name, method):
    model, objectives = priced(name, [priced_models.panels])
    result = solve_model(model, warm_start="none", **method)
    assert (result.status, result.objective) == ("optimal", min(objectives.values()))
    assert result.counters["pool_cuts"] > 0
    assert result.counters["pools_searched"] > 0


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(16))
def test_a_pool_cut_keeps_the_incumbent_and_all_that_is_better(seed, monkeypatch):
    rule, cuts = priced_models.RULES[seed % 8], []
    model, objectives = priced("norm", [rule], seed, cheapest=[5, -4][seed // 8])
    find_cuts = PoolBounds.pools_violated_at

    def recorded(self, b):
        bounds = find_cuts(self, b)
        cuts.extend((bound, self._run.objective, self._run.x) for bound in bounds)
        return bounds

    monkeypatch.setattr(PoolBounds, "pools_violated_at", recorded)
    if seed % 3 == 0:
        for name, value in SMALL_POOLS.items():
            monkeypatch.setattr(effort, name, value)
    result = solve_model(model, warm_start="none", **WITH_POOLS[seed % 5])
    if objectives:
        assert (result.status, result.objective) == ("optimal", pytest.approx(float(min(objectives.values()))))
    else:
        assert result.status == "infeasible"
    assert len(cuts) == result.counters.get("pool_cuts", 0)
    for bound, objective, x in cuts:
        to_keep = [on for on, cost in objectives.items() if cost < objective - 1e-9] + ([] if x is None else [x != 0])
        assert all(bound.violation(np.array(on, float)) <= 0 for on in to_keep)


@pytest.mark.parametrize("handling", ["plain", "orthant"])
def test_the_handlings_without_the_oracle_get_no_pool_cuts(handling):
    model = pb.build_model(pb.Problem([[2.0], [1.0], [1.0], [0.5]], 2, 0.1))
    model.objective.set_value(5 * model.b[0] + model.b[1] + 2 * model.b[2] + model.b[3])
    result = solve_model(model, solver="scip", handling=handling)
    assert result.objective == 3
    assert not {"pool_cuts", "pools_searched"} & result.counters.keys()


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["gurobi", "scip"])
def test_costs_on_a_selection_for_many_problems(solver):
    problems = pb.symbol_problems(pb.generate(antennas=8, users=2, seed=1), "qpsk")
    oracles, costs = [oracle_for(problem) for problem in problems], np.arange(20, 4, -2)
    by_price = sorted(map(np.array, itertools.product([False, True], repeat=8)), key=costs.dot)
    cheapest = next(
        on for on in by_price if all(o.check(np.flatnonzero(on), Budget(), 10**8).x is not None for o in oracles)
    )
    model = pb.build_shared_model(problems)
    model.objective.set_value(sum(int(costs[n]) * model.b[n] for n in range(8)))
    result = solve_model(model, solver=solver)
    assert (result.status, result.objective, result.start.fate) == ("optimal", costs @ cheapest, "accepted")
    assert result.counters["pool_cuts"] > 0


# --- The start ---


def large_model(rule):
    """The fewest antennas, which is what the plain local search finds, break each of these rules."""
    m = pb.build_model(pb.generate(antennas=40, users=3, seed=1))
    m.objective.set_value(sum((10 + 7 * n % 20) * m.b[n] for n in m.antennas))
    m.rule = pyo.ConstraintList()
    for constraint in rule(m):
        m.rule.add(constraint)
    return m


def one_panel(m):
    m.powered = pyo.Var(range(4), domain=pyo.Binary)
    return [sum(m.powered.values()) <= 1, *(m.b[n] <= m.powered[n // 10] for n in m.antennas)]


def two_of_each_eight(m):
    return [sum(m.b[first + n] for n in range(8)) >= 2 for first in range(0, 40, 8)]


def far_apart(m):
    return [sum(m.b[first + n] for n in range(7)) <= 1 for first in range(34)]


def right_half_plane(m):
    return [m.w[n] >= 0 for n in m.antennas]


@pytest.mark.slow
@pytest.mark.parametrize("rule", [one_panel, two_of_each_eight, far_apart, right_half_plane])
@pytest.mark.parametrize("solver", ["gurobi", "scip"])
def test_the_default_start_meets_the_custom_constraints(rule, solver):
    require(solver)
    stop = {"gurobi": {"NodeLimit": 0}, "scip": {"limits/nodes": 1}}
    plain = solve_model(
        large_model(rule), solver=solver, warm_start=pb.solve(large_model(rule).origin.problem), native=stop
    )
    result = solve_model(large_model(rule), solver=solver, native=stop)
    assert (plain.start.fate, result.start.fate) == ("rejected", "accepted")
    assert len(result.start.selection) == result.start.count


@pytest.mark.slow
def test_the_default_start_is_cheap_where_no_proof_is_in_reach():
    problem, costs = pb.generate(antennas=128, users=8, seed=1), np.random.default_rng(1).integers(10, 30, 128)
    model = pb.build_model(problem)
    model.objective.set_value(sum(int(costs[n]) * model.b[n] for n in model.antennas))
    fewest = pb.solve(problem, solver="local-search")
    result = solve_model(model, solver="gurobi", native={"gurobi": {"SolutionLimit": 1}})
    assert costs[list(result.start.selection)].sum() < 0.85 * costs[fewest.x != 0].sum()


@pytest.mark.slow
def test_the_heuristic_improves_the_incumbent_during_a_long_solve(monkeypatch):
    monkeypatch.setattr(effort, "START_PATIENCE", 0)
    turns = iter([1.0])
    monkeypatch.setattr(effort, "next_turn_seconds", lambda *_: next(turns, 0.0))
    result = solve_model(large_model(lambda m: []), solver="gurobi")
    found = {event.objective for event in result.history if event.stage == "local-search"}
    assert len(found) > 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "solver"), [("costs-n48-k5", "gurobi"), ("panels-n48-k4", "scip"), ("spaced-n64-k4", "highs")]
)
def test_the_priced_benchmark_has_the_optima_of_an_enumeration_by_price(name, solver):
    model = runpy.run_path(ROOT / "examples" / "priced.py")["priced_model"](CASES / "priced" / f"{name}.npz")
    result = solve_model(model, solver=solver)
    assert (result.status, result.objective) == ("optimal", int(EXPECTED[f"priced/{name}"]))


# --- Constraints that are only just met ---


def with_a_large_constant(m):
    return 1000 + 0.1 * sum(m.b.values()) <= 1000.3


def on_fixed_variables(m):
    m.u, m.v = pyo.Var(), pyo.Var()
    m.u.fix(0.1)
    m.v.fix(0.2)
    return m.u + m.v <= 0.3


def within_the_tolerance(m):
    m.heat = pyo.Var(bounds=(0, 2))
    return m.heat >= 0.66666667 * sum(m.b.values())


def on_a_phase_in_name_only(m):
    return 0 * m.w[0] + 1e9 * m.b[1] <= 2e9


def with_a_huge_penalty(m):
    m.extra = pyo.Var(bounds=(0, 10))
    m.objective.set_value(m.objective.expr + 1e15 * m.extra)
    return sum(m.b.values()) <= 5 + m.extra


@pytest.mark.slow
@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("start", ["none", "local-search"])
@pytest.mark.parametrize(
    "rule",
    [with_a_large_constant, on_fixed_variables, within_the_tolerance, on_a_phase_in_name_only, with_a_huge_penalty],
)
def test_a_constraint_that_the_optimum_meets_does_not_change_it(rule, start):
    model = pb.build_model(pb.generate(antennas=8, users=2, seed=1))
    model.objective.set_value(sum((1 + n) * model.b[n] for n in model.antennas))
    without_it = solve_model(model, solver="gurobi", handling="plain")
    assert without_it.count == 3
    model.rule = pyo.Constraint(expr=rule(model))
    result = solve_model(model, solver="gurobi", warm_start=start)
    assert (result.status, result.objective) == ("optimal", without_it.objective)
