"""The checking loop: run the solver, and if its point fails the check, remove that point and run it again.

For a solver without callbacks this loop is the whole of outer approximation.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from pyomo.common.gc_manager import PauseGC

from phasebeam.kernels.budget import POLL_SECONDS, Budget
from phasebeam.model.errors import SolverError
from phasebeam.model.scaling import rescale, units
from phasebeam.solvers import effort
from phasebeam.solvers.mip.master import Mip
from phasebeam.solvers.mip.native import unsafe_options
from phasebeam.solvers.mip.plan import Plan, binds_phases, make_plan
from phasebeam.solvers.options import CUT_SWITCHES
from phasebeam.solvers.result import Stop
from phasebeam.solvers.run import Run

# Past this ratio of a coefficient to the error limit, a solver's tolerances decide feasibility.
TRUSTED_RANGE = 1e6
_TURN = threading.RLock()

# Runs the solver once, and returns whether it finished.
Optimise = Callable[[Mip], bool]


class TooLarge(SolverError):
    """The model is past the solver's licence."""


@contextmanager
def taking_turns(budget: Budget) -> Iterator[None]:
    """Pyomo redirects the whole process's output, and solvers keep global state. Waiting is not on the clock."""
    with budget.paused():
        while not _TURN.acquire(timeout=POLL_SECONDS):
            if budget.interrupt.is_set():
                raise KeyboardInterrupt
    try:
        yield
    finally:
        _TURN.release()


def solve_mip(
    run: Run,
    handlings: tuple[str, ...],
    optimise: Optimise,
    linear_only: bool = False,
    arc_bits: Callable[[Any], int] = lambda model: 0,
) -> None:
    """Run `optimise` until the answer has passed the check. `arc_bits` says how many binaries make an arc."""

    def attempt(plan: Plan) -> None:
        before = dict(run.used), run.may_prove, run.stopped_by, list(run.notes)
        try:
            _attempt(run, plan, optimise, lambda: Mip(run, plan, linear_only, arc_bits))
        except SolverError:
            # Nothing of this plan ran, and another plan or solver may follow.
            run.used, run.may_prove, run.stopped_by, run.notes = before
            for name in ("solver_runs", "model_variables", "model_quadratic_rows"):
                del run.counters[name]
            raise

    with taking_turns(run.budget):
        plan = make_plan(run, handlings)
        if linear_only and plan.handling != "support" and run.problem.has_limits:
            raise SolverError(
                f"{run.stage} has no linear form of the limits for each user in a whole model. Use solver='scip'."
            )
        try:
            attempt(plan)
        except TooLarge:
            if plan.handling != "combined" or binds_phases(run) or run.cuts:
                raise
            run.notes.append("The whole model is past the solver's size-limited licence, so support stood in for it.")
            attempt(Plan("support"))


def _attempt(run: Run, plan: Plan, optimise: Optimise, new_mip: Callable[[], Mip]) -> None:
    antennas, users, on_b_alone = run.problem.antennas, run.problem.users, plan.handling == "support"
    if (
        effort.SECONDS_PER_TERM * antennas * (20 if on_b_alone else 20 + 4 * users + 3 * run.scaled.steps)
        > run.budget.remaining
    ):
        run.stopped_by = Stop.TIME_LIMIT
    elif not run.budget.spent:
        _withhold_unsafe_proofs(run, on_b_alone)
        with PauseGC():
            mip = new_mip()
        _record_use(mip)
        _solve_until_checked(mip, optimise)
    if (on_b_alone or plan.support_cuts) and not run.extended:
        # The reasons behind the support cuts prove this much, even if the solver never got as far as its root.
        run.prove(run.oracle.fewest_antennas())


def _withhold_unsafe_proofs(run: Run, on_b_alone: bool) -> None:
    scaled = rescale(run.problem)
    if not on_b_alone and abs(scaled.channel).max() > TRUSTED_RANGE * max(min(scaled.limit, 1), 1e-3):
        run.distrust_stage("The channel is too strong for the solver's tolerances; use handling='support'.")
    own_limits = np.concatenate([limits / units(run.problem) for limits in run.problem.user_bounds])
    if not on_b_alone and run.may_prove and ((own_limits > 0) & (own_limits < 1 / TRUSTED_RANGE)).any():
        run.distrust_stage("A user's limit is too small for the solver's tolerances; use handling='support'.")
    if run.may_prove and (unsafe := unsafe_options(run.stage, run.options.native.get(run.stage, {}))):
        why = f"The option {', '.join(unsafe)} is not known to leave a proof intact, so only the point was kept."
        run.distrust_stage(why, stop=None)


def _record_use(mip: Mip) -> None:
    run, plan, m = mip.run, mip.plan, mip.model
    run.use(handling=plan.handling, native={run.stage: mip.native} if mip.native else {})
    if run.cuts:
        run.use("cuts")
    if plan.handling == "combined":
        run.use(**{name: getattr(plan, name) for name in CUT_SWITCHES})
    if plan.handling == "support":
        return
    built_as = None if mip.working.hand_written else m.origin.formulation
    run.use(formulation=run.options.formulation or built_as or "own")
    if built_as == "real":
        eight = hasattr(m, "linear_inequalities") and m.linear_inequalities.active
        if eight and not run.options.linear_inequalities:
            run.notes.append("The option linear_inequalities = False was set aside: the model was given with them.")
        run.use(linear_inequalities=eight)


def _solve_until_checked(mip: Mip, optimise: Optimise) -> None:
    run = mip.run
    while not run.budget.spent:
        mip.prepare_round()
        run.counters["solver_runs"] += 1
        finished = optimise(mip)
        if mip.should_stop:
            return
        # With sound points and an open gap, an option can have let the solver finish.
        if not finished or (mip.has_answer and run.may_prove and _loosens_gap(mip.native)):
            run.stopped_by = run.stopped_by or Stop.SOLVER_LIMIT
            return
        if not run.may_prove and mip.has_answer:
            return
        if not mip.tighten():
            run.stopped_by = Stop.NUMERICS
            run.notes.append(_why_unconfirmed(mip))
            return


def _loosens_gap(native: Any) -> bool:
    return any(word in name.lower() for name in native for word in ("gap", "stop"))


def _why_unconfirmed(mip: Mip) -> str:
    if mip.working.hand_written and not mip.has_answer:
        return "The optimum of your model is no solution of the problem. Check the model's rows and their scale."
    return "The solver's answer could not be confirmed within the tolerances."
