r"""A model of your own: the paper's (3), with a polygon of 12 sides in place of its eight inequalities.

phasebeam solve examples/cases/grid/n16-k2-e0.1-1.npz --solver gurobi \
    --formulation examples/own/polygon_model.py:polygon_model
"""

import numpy as np
import pyomo.environ as pyo

import phasebeam as pb


def polygon_model(problem):
    H, s, limit, _ = pb.rescale(problem)  # A solver's tolerances are absolute, so the units matter.
    antennas, users = range(problem.antennas), range(problem.users)

    m = pyo.ConcreteModel()
    m.b = pyo.Var(antennas, domain=pyo.Binary)
    m.w, m.z = pyo.Var(antennas, bounds=(-1, 1)), pyo.Var(antennas, bounds=(-1, 1))
    m.miss = pyo.Var(users, ["re", "im"], bounds=(-limit, limit))
    m.count = pyo.Objective(expr=sum(m.b.values()))

    m.rows = pyo.ConstraintList()
    for k, h in enumerate(H.T):
        m.rows.add(m.miss[k, "re"] + sum(h[n].real * m.w[n] - h[n].imag * m.z[n] for n in antennas) == s[k].real)
        m.rows.add(m.miss[k, "im"] + sum(h[n].imag * m.w[n] + h[n].real * m.z[n] for n in antennas) == s[k].imag)
    m.rows.add(sum(part**2 for part in m.miss.values()) <= limit**2)
    for n in antennas:
        m.rows.add(m.w[n] ** 2 + m.z[n] ** 2 == m.b[n])
        for t in np.radians(range(15, 360, 30)):
            m.rows.add(np.cos(t) * m.w[n] + np.sin(t) * m.z[n] <= m.b[n])
    return m
