"""A model whose rows bind phases, for the study cuts.toml."""

from typing import Any

import pyomo.environ as pyo

import phasebeam as pb


def model(problem: pb.Problem) -> Any:
    """No phase shifter reaches the 120 degrees around 270."""
    m = pb.build_model(problem)
    m.reach = pyo.Constraint(m.antennas, rule=lambda m, n: m.z[n] >= -0.5 * m.b[n])
    return m
