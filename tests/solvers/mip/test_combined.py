"""The `combined` handling: the solver holds the whole model, each cut fires, and each keeps what it must."""

import itertools

import numpy as np
import pyomo.environ as pyo
import pytest

import phasebeam as pb
from phasebeam.solvers.mip.support_cuts import SupportCuts
from phasebeam.solvers.run import Extended, Run

from support import (
    ROOT,
    assert_proves,
    case,
    case_names,
    gaussian,
    one_user_selections,
    require,
    require_free_gurobi,
    solve,
    stepped_solutions,
)

callbacks = pytest.mark.parametrize("solver", ["gurobi", "scip"])
FORMULATIONS = ["l0", "binary", "real"]
SMALL = "grid/n16-k4-e0.1-1"


@pytest.fixture
def spy(monkeypatch):
    """Calls the function that a test puts in `spy.before` with each Gurobi callback that is made."""
    require("gurobi")
    from phasebeam.solvers.gurobi.callback import Callback

    build = Callback.__init__

    def init(self, *arguments):
        build(self, *arguments)
        init.before(self)

    monkeypatch.setattr(Callback, "__init__", init)
    return init


@pytest.mark.parametrize(("formulation", "variables", "rows"), [("l0", 72, 33), ("binary", 56, 17), ("real", 56, 33)])
def test_gurobis_own_model_holds_the_quadratic_rows_and_the_start(formulation, variables, rows, spy):
    held = []

    def look(callback):
        callback.native.update()
        starts = callback.native.getAttr("Start", callback.native.getVars())
        held.append((len(starts), len(callback.native.getQConstrs()), max(starts) < 10))

    spy.before = look
    problem, optimum = case(SMALL)
    result = solve(problem, solver="gurobi", formulation=formulation)
    assert_proves(result, optimum)
    assert held == [(variables, rows, True)]
    assert (result.counters["model_variables"], result.counters["model_quadratic_rows"]) == (variables, rows)
    assert (result.options["handling"], result.options["formulation"]) == ("combined", formulation)
    assert (result.start.fate, result.proved_by) == ("accepted", "gurobi")


@callbacks
@pytest.mark.parametrize("formulation", FORMULATIONS)
def test_modulus_and_support_cuts_fire(solver, formulation):
    problem, optimum = case(SMALL)
    result = solve(problem, solver=solver, formulation=formulation, warm_start="none")
    assert_proves(result, optimum)
    assert min(result.counters["modulus_cuts"], result.counters["support_cuts"]) > 0
    assert "chord_cuts" not in result.counters


@callbacks
@pytest.mark.parametrize("off", ["modulus_cuts", "support_cuts"])
@pytest.mark.slow
def test_a_kind_of_cut_can_be_switched_off(solver, off):
    problem, optimum = case("grid/n16-k2-e0.1-1")
    result = solve(problem, solver=solver, **{off: False})
    assert_proves(result, optimum)
    assert (result.options["handling"], result.options[off], off in result.counters) == ("combined", False, False)


@callbacks
@pytest.mark.slow
def test_rows_that_bind_phases_get_chords_beside_the_other_cuts(solver):
    require(solver)
    fired = set()
    for seed in range(3):
        model = pb.build_model(pb.generate(7, 2, 0.1, seed, gain=2))
        model.upper_half = pyo.Constraint(model.antennas, rule=lambda m, n: m.z[n] >= -0.2)
        result = pb.solve_model(model, solver=solver, warm_start="none", threads=1)
        plain = pb.solve_model(model, solver="gurobi", handling="plain", warm_start="none", threads=1)
        assert_proves(result, plain.lower_bound)
        assert result.options["handling"] == "combined"
        fired |= {name for name, count in result.counters.items() if count}
    assert fired >= {"modulus_cuts", "support_cuts", "chord_cuts"}


@pytest.mark.slow
@callbacks
@pytest.mark.parametrize("name", [*case_names("edge"), *case_names("dense")])
def test_known_optima(solver, name):
    problem, optimum = case(name)
    for formulation, start in zip(FORMULATIONS, itertools.cycle(["none", None] if len(name) % 2 else [None, "none"])):
        assert_proves(solve(problem, solver=solver, formulation=formulation, warm_start=start), optimum)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("sought", ["any point", "a better count", "any objective"])
def test_the_cuts_of_a_node_keep_every_selection_that_is_sought(seed, sought):
    rng = np.random.default_rng(seed)
    if seed % 2:
        problem = pb.Problem(gaussian(rng, 7, 1) * 10 ** rng.uniform(-1, 0.5, (7, 1)), 2, 0.05)
        feasible = one_user_selections(problem)
    else:
        problem = pb.generate(7, 2, 0.3, seed, phase_bits=2)
        feasible = np.unique(stepped_solutions(problem) != 0, axis=0)
    changed = Extended(None, type("Extension", (), {"changed": True})) if sought == "any objective" else None
    run = Run(problem, pb.Options(), changed)
    if sought == "a better count" and (start := solve(problem, solver="swap", start_size=5).x) is not None:
        run.offer(start)
    supports, points = SupportCuts(run), [*(rng.random((30, 7)) ** 3), *(1.0 * (rng.random((30, 7)) < 0.4))]
    cuts = [(cut, b) for b in points for cut in supports.at_node(b)]
    assert cuts
    assert all(cut.violation(b) > 0 for cut, b in cuts)
    # A bound counts only up to the ceiling, so that is as far as the cuts must keep selections.
    assert supports.ceiling in ((np.inf,) if changed else (np.inf, run.objective))
    kept = feasible[feasible.sum(axis=1) < supports.ceiling]
    assert all(cut.violation(on) < 1e-9 for cut, _ in cuts for on in 1.0 * kept)
    assert changed or min((len(kept) and kept.sum(axis=1).min()) or run.objective, run.objective) == min(
        feasible.sum(axis=1), default=np.inf
    )


@pytest.mark.parametrize("handling", ["combined", "orthant", "support"])
def test_gurobi_stays_right_without_node_callbacks(handling, spy):
    """A Compute Server makes none."""
    from gurobipy import GRB

    spy.before = lambda callback: callback.wheres.remove(GRB.Callback.MIPNODE)
    for name in ("grid/n16-k2-e0.1-1", "edge/one-works-two-cannot", "edge/inside-the-disc"):
        problem, optimum = case(name)
        result = solve(problem, solver="gurobi", handling=handling, warm_start="none")
        assert_proves(result, optimum)
        assert "modulus_cuts" not in result.counters


def test_a_model_past_the_licence_falls_back_with_a_note():
    require_free_gurobi()
    problem = pb.generate(70, 3)
    result = solve(problem, solver="gurobi", formulation="l0")
    assert_proves(result, solve(problem, solver="search").count)
    assert (result.options["handling"], result.options["formulation"]) == ("support", None)
    assert "licence" in result.notes[0]
    assert result.counters["model_quadratic_rows"] == 0


def test_the_main_job_shows_its_model_start_and_cuts(cli):
    require("gurobi")
    examples = ROOT / "examples"
    status, out, _ = cli("solve", examples / "rayleigh-32x4.json", "--config", examples / "gurobi.toml")
    assert status == 0
    for part in (
        "optimal: 5 of 32",
        "real: 104 variables, 65 quadratic rows",
        "accepted",
        "modulus cuts",
        "support cuts",
    ):
        assert part in out
