"""Cuts of your own, for Gurobi or SCIP. They apply to the whole tree, so they must hold for every solution.

phasebeam solve examples/cases/grid/n16-k3-e0.1-1.npz --solver gurobi --cuts examples/own/tangent_cuts.py:tangents
"""

import math


def tangents(node):
    """For each antenna that sends more than b_n, the tangent of the cone |x_n| <= b_n on that side."""
    m = node.model
    for n in m.b:
        w, z = node.value(m.w[n]), node.value(m.z[n])
        amplitude = math.hypot(w, z)
        if amplitude > node.value(m.b[n]) + 1e-3:
            yield w / amplitude * m.w[n] + z / amplitude * m.z[n] <= m.b[n]
