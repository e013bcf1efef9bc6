"""The main job: build the model, set the start, attach the callback, optimise, and check."""

from pyomo.common.gc_manager import PauseGC

from phasebeam.model.errors import SolverError
from phasebeam.model.shared import problems_of
from phasebeam.solvers import effort
from phasebeam.solvers.mip.adapter import Adapter, TooLarge
from phasebeam.solvers.mip.custom.master import CustomMaster
from phasebeam.solvers.mip.master import Master
from phasebeam.solvers.mip.plan import Plan, make_plan, plan_past_the_licence
from phasebeam.solvers.mip.trust import decide_on_trust
from phasebeam.solvers.mip.turns import taking_turns
from phasebeam.solvers.result import Stop
from phasebeam.solvers.run import Run


def solve_master(run: Run, plan: Plan, adapter: Adapter) -> None:
    """Solve the master problem, until the solver's answer has passed the check.

    With a callback, one round is nearly always enough. For a solver without one, these rounds are the whole of
    Benders decomposition: each adds cuts against the selections that had no phases.
    """
    with PauseGC():
        master = CustomMaster(run, plan, adapter) if run.extended else Master(run, plan, adapter)
    while master.begin_round():
        with adapter.load(master) as solver:
            solver.set_start()
            solver.attach_callback()
            report = solver.optimise()
        master.check(report)
        if not master.needs_another_round(report):
            break
    master.finish()


def solve_mip(run: Run, adapter: Adapter) -> None:
    """What a MIP backend does with a run: choose the handling, and solve the master problem under it."""
    with taking_turns(run.budget):
        plan = make_plan(run, adapter)
        try:
            _try_plan(run, plan, adapter)
        except TooLarge:
            smaller = plan_past_the_licence(run, plan)
            if smaller is None:
                raise
            _try_plan(run, smaller, adapter)


def _try_plan(run: Run, plan: Plan, adapter: Adapter) -> None:
    """If the solver refuses the model, leave no trace in the run, because another plan or solver may follow."""
    before = dict(run.used), run.may_prove, run.stopped_by, list(run.notes)
    try:
        if _seconds_to_build(run, plan) > run.budget.remaining:
            run.stopped_by = Stop.TIME_LIMIT
        elif not run.budget.spent:
            decide_on_trust(run, plan.on_b_alone)
            solve_master(run, plan, adapter)
    except SolverError:
        run.used, run.may_prove, run.stopped_by, run.notes = before
        for name in ("solver_runs", "model_variables", "model_quadratic_rows"):
            del run.counters[name]
        raise
    if plan.uses_oracle and not run.extended:
        # The oracle proves this much, even if the solver never got as far as its root.
        run.prove(run.oracle.fewest_antennas())


def _seconds_to_build(run: Run, plan: Plan) -> float:
    terms_per_antenna = effort.TERMS_PER_ANTENNA
    if not plan.on_b_alone:
        terms_per_antenna += 4 * run.problem.users + 3 * run.scaled.steps
        terms_per_antenna *= len(problems_of(run.problem))
    return effort.SECONDS_PER_TERM * run.problem.antennas * terms_per_antenna
