"""Thinning an array under a mask."""

import dataclasses
import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from phasebeam.api import merged_options, read_start
from phasebeam.design import ArrayLayout, DesignResult, Specification
from phasebeam.model.antenna.masks import Mask, MaskedArray
from phasebeam.model.antenna.patterns import Pattern
from phasebeam.model.errors import InputError
from phasebeam.model.instances import whole_number
from phasebeam.model.problem import positive_number
from phasebeam.solvers.options import Options
from phasebeam.solvers.plugins import is_plugin
from phasebeam.solvers.queries.mask import solve_under_mask
from phasebeam.solvers.run import Progress

# Few masks can be proven, so there is always a time limit.
DEFAULT_SECONDS = 30.0


@dataclasses.dataclass(frozen=True, eq=False)
class Design:
    """What `thin` returns. The result's problem holds the final samples; `pattern` is None without a point."""

    mask: Mask
    result: DesignResult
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
    element: Any = None,
    failed: Iterable[int] | None = None,
    scan: float | None = None,
    progress: Progress | None = None,
    **changes: Any,
) -> Design:
    """The fewest elements whose pattern keeps the mask in every direction, or with `antennas`, the lowest pattern.

    Args:
        positions: (elements, 2 or 3) in wavelengths, on a line or a plane in any orientation.
        level: the least field of each beam, where one element gives 1 towards the weakest beam. The mask's limits
            are shares of it.
        antennas: the most elements that may be on. With `on_off`, it is also the default `level`.
        on_off: fix the phases to steer to the beam, so that elements are only switched. This rounds `level` up.
        element: q for a field of cos(angle from broadside)^q, or a table whose rows hold that angle in degrees and
            the gain in dB. Without it, elements are isotropic.
        failed: the numbers, from 0, of elements that must stay off.
        scan: with `on_off`, the mask must hold for every beam within so many degrees of broadside.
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
    array = MaskedArray(positions, mask, wanted, element, failed, scan)
    problem = array.problem(on_off, phase_bits)
    if wanted > min(array.working.sum(), cap or math.inf):
        raise InputError(f"A field of {wanted:g} needs at least {math.ceil(wanted)} elements on. Ask for less.")
    start = read_start(merged, problem)
    result = solve_under_mask(problem, array, cap, merged, start, progress)
    if level is not None and not math.isclose(level, wanted):
        note = f"On-off elements give a whole field, so level was rounded up from {level:g} to {wanted}."
        result = dataclasses.replace(result, notes=(*result.notes, note))
    layout = ArrayLayout(np.real(positions).astype(float))
    measured = DesignResult.of(result, Specification(layout, mask, wanted, array.element, array.failed, scan))
    return Design(mask, measured, measured.pattern)
