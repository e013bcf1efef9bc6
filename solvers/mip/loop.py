"""The checking loop: run the solver, and if its point fails the check, remove that point and run it again.

For a solver without callbacks this loop is the whole of outer approximation.
"""

from collections.abc import Callable

import numpy as np

from phasebeam.solvers.cuts.support import nearest_in_discs
from phasebeam.solvers.exact.warm_up import TINY, load_exact
from phasebeam.solvers.mip.session import Mip
from phasebeam.solvers.result import Stop
from phasebeam.solvers.run import Run

# A solver that proves nothing gets this many tries at a point that passes the check.
UNPROVEN_RUNS = 20
# Building and translating a Pyomo model cannot be interrupted. This is a low estimate of its cost.
SECONDS_PER_TERM = 1e-5
# Past this ratio of a coefficient to the error limit, a solver's tolerances decide feasibility.
TRUSTED_RANGE = 1e6


def choose_handling(run: Run, handlings: tuple[str, ...]) -> str:
    """The handling asked for, unless it must stand aside."""
    handling = run.options.handling or handlings[0]
    if handling == "support" and run.extended and run.extended.extension.binds_phases:
        why = "the model restricts phases, which settling a support would ignore"
    elif handling == "orthant" and run.scaled.steps:
        why = "phase steps leave no circle to branch on"
    else:
        return handling
    run.notes.append(f"The {handling} handling stood aside, because {why}.")
    return "plain"


def solve_mip(run: Run, handlings: tuple[str, ...], optimise: Callable[[Mip], bool], linear_only: bool = False) -> None:
    """Run `optimise`, which returns whether the solver finished, until the answer has passed the check."""
    handling = choose_handling(run, handlings)
    formulation = run.extended.model.origin.formulation if run.extended else run.options.formulation or "real"
    run.options = run.options.replace(handling=handling, formulation=formulation)
    antennas, users = run.scaled.channel.shape
    terms = antennas * (20 if handling == "support" else 20 + 4 * users + 3 * run.scaled.steps)
    if handling != "support" and abs(run.scaled.channel).max() > TRUSTED_RANGE * max(run.scaled.limit, 1e-3):
        run.distrust_stage("The channel is too strong for the solver's tolerances; use handling='support'.")
    if SECONDS_PER_TERM * terms > run.budget.remaining:
        run.stopped_by = Stop.TIME_LIMIT
    else:
        _solve_until_checked(Mip(run, handling, linear_only), optimise)
    if handling == "support" and not run.extended:
        # The model's first cut proves this much, even if the solver never got as far as its root.
        run.prove(run.relaxation.reach.fewest_antennas())


def _solve_until_checked(mip: Mip, optimise: Callable[[Mip], bool]) -> None:
    run = mip.run
    while not run.budget.spent:
        mip.prepare_round()
        run.counters["solver_runs"] += 1
        finished = optimise(mip)
        if mip.should_stop:
            return
        # With sound points and an open gap, only a native option can have let the solver finish.
        if not finished or (mip.has_answer and run.may_prove and run.options.native.get(run.stage)):
            run.stopped_by = run.stopped_by or Stop.SOLVER_LIMIT
            return
        if not run.may_prove and (mip.has_answer or run.counters["solver_runs"] >= UNPROVEN_RUNS):
            return
        if not mip.tighten():
            run.stopped_by = Stop.NUMERICS
            run.notes.append("The solver's answer could not be confirmed within the tolerances.")
            return


def load_kernels() -> None:
    load_exact()
    nearest_in_discs(TINY, np.zeros(3), np.zeros(3, complex), np.zeros(1, complex))
