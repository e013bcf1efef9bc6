"""Orthant and arc branching as binary variables, for a solver that has no user branching.

Bit 0 of an antenna says w >= 0 and bit 1 says z >= 0, so branching on both is the paper's four-way
split. Each further bit halves the arc. All bits are 0 when the antenna is off.
"""

import math
from collections.abc import Sequence
from typing import Any

import pyomo.environ as pyo

from phasebeam.solvers.cuts.circle import ORTHANTS, Arc

SIGN_BITS = 2
_ORTHANT_OF_SIGNS = {(1, 1): 0, (0, 1): 1, (0, 0): 2, (1, 0): 3}


def arc_of(code: Sequence[int]) -> Arc:
    """The arc that two or more bits select."""
    arc = ORTHANTS[_ORTHANT_OF_SIGNS[code[0], code[1]]]
    for bit in code[SIGN_BITS:]:
        arc = arc.halves()[bit]
    return arc


def code_of(x: complex, bits: int) -> list[int]:
    """The bits of an arc that holds x; zeros if x is 0."""
    if x == 0:
        return [0] * bits
    code = [int(x.real >= 0), int(x.imag >= 0)]
    while len(code) < bits:
        middle = arc_of(code).halves()[1].start
        code.append(int(x.imag * math.cos(middle) >= x.real * math.sin(middle)))
    return code


def mismatches(code: Sequence[int], bits: Sequence[Any], b: Any) -> Any:
    """How many of the first bits differ from `code`, as a linear expression; 0 if b = 0."""
    return sum(b - bit if wanted else bit for wanted, bit in zip(code, bits, strict=False))


def add_arc_binaries(m: Any, block: Any, bits: int) -> None:
    """The bits, and the bounds on w and z that the first two stand for.

    A point on the circle and in an orthant is beyond that orthant's chord, so those chords follow from the
    model. Further bits get no rows, which would cost more than they save: lazy chords alone give them meaning.
    """
    block.bit = pyo.Var(m.antennas, range(bits), domain=pyo.Binary)
    block.arc_rows = pyo.ConstraintList()
    for n in m.antennas:
        w, z, b = m.w[n], m.z[n], m.b[n]
        own = [block.bit[n, level] for level in range(bits)]
        for bit in own:
            block.arc_rows.add(bit <= b)
        for coordinate, sign in ((w, own[0]), (z, own[1])):
            block.arc_rows.add(coordinate <= sign)
            block.arc_rows.add(coordinate >= sign - b)
