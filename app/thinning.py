"""Thinning an array under a mask."""

import math
from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from phasebeam.api import merged_options, read_start
from phasebeam.model.antenna.masks import Mask, mask_problem
from phasebeam.model.antenna.patterns import Pattern, measure_pattern
from phasebeam.model.errors import InputError
from phasebeam.model.instances import whole_number
from phasebeam.model.problem import positive_number
from phasebeam.solvers.options import Options
from phasebeam.solvers.plugins import is_plugin
from phasebeam.solvers.queries.mask import solve_under_mask
from phasebeam.solvers.result import Result
from phasebeam.solvers.run import Progress

# Few masks can be proven, so there is always a time limit.
DEFAULT_SECONDS = 30.0


@dataclass(frozen=True, eq=False)
class Design:
    """What `thin` returns. The result's problem holds the final samples; `pattern` is None without a point."""

    mask: Mask
    result: Result
    pattern: Pattern | None


def thin(
    positions: ArrayLike,
    mask: Mask,
    options: Options | None = None,
    *,
    level: float | None = None,
    antennas: int | None = None,
    on_off: bool = False,
    phase_bits: int | None = None,
    progress: Progress | None = None,
    **changes: Any,
) -> Design:
    """The fewest elements whose pattern keeps the mask in every direction, or with `antennas`, the lowest pattern.

    Args:
        positions: (elements, 2) in wavelengths, from `line_array` or `planar_array`.
        level: the least field of each beam, where one element gives 1. The mask's limits are shares of it.
        antennas: the most elements that may be on. With `on_off`, it is also the default `level`.
        on_off: fix the phases to steer to the beam, so that elements are only switched.
        options, progress, changes: as for `solve`. The time limit is 30 s unless one is given.
    """
    merged = merged_options(options, changes)
    merged = merged.replace(time_limit=merged.time_limit or DEFAULT_SECONDS)
    if is_plugin(merged.formulation) or is_plugin(merged.solver):
        raise InputError("thin asks its own questions of the solver. Leave your formulation or solver out.")
    cap = None if antennas is None else whole_number("antennas", antennas, 1)
    if level is None and not (on_off and cap):
        raise InputError("Give level, the least field of the beam; one element gives 1, so try 70% of the elements.")
    wanted = positive_number("level", cap if level is None else level)
    # Switched elements add up in the beam, so its field is a whole number. In floating point, 0.28 * 25 exceeds 7.
    wanted = math.ceil(wanted * (1 - 1e-12)) if on_off else wanted
    problem = mask_problem(positions, mask, level=wanted, on_off=on_off, phase_bits=phase_bits)
    if wanted > min(problem.antennas, cap or math.inf):
        raise InputError(f"A field of {wanted:g} needs at least {math.ceil(wanted)} elements on. Ask for less.")
    start = read_start(merged, problem)
    result = solve_under_mask(problem, mask, wanted, cap, merged, start, progress)
    pattern = None if result.x is None else measure_pattern(positions, result.x, mask)
    return Design(mask, result, pattern)
