"""When a solver's proof must not be believed. The solver still runs then, but only its points are kept."""

import numpy as np

from phasebeam.model.scaling import rescale, units
from phasebeam.solvers.mip.native import unsafe_options
from phasebeam.solvers.mip.plan import Plan
from phasebeam.solvers.run import Run

# Past this ratio of a coefficient to the error limit, a solver's tolerances decide feasibility.
TRUSTED_RANGE = 1e6


def withhold_unsafe_proofs(run: Run, plan: Plan) -> None:
    """Take no bound from the solver if the data's scale or a native option could make it false."""
    if not plan.on_b_alone and (why := _scale_fault(run)):
        run.distrust_stage(f"{why} for the solver's tolerances; use handling='support'.")
    unsafe = unsafe_options(run.stage, run.options.native.get(run.stage, {}))
    if run.may_prove and unsafe:
        why = f"The option {', '.join(unsafe)} is not known to leave a proof intact, so only the point was kept."
        run.distrust_stage(why, stop=None)


def _scale_fault(run: Run) -> str | None:
    scaled = rescale(run.problem)
    if abs(scaled.channel).max() > TRUSTED_RANGE * max(min(scaled.limit, 1), 1e-3):
        return "The channel is too strong"
    limits = np.concatenate([limits / units(run.problem) for limits in run.problem.user_bounds])
    if ((limits > 0) & (limits < 1 / TRUSTED_RANGE)).any():
        return "A user's limit is too small"
    return None
