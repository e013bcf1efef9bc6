"""A heuristic of your own, as a start or as the solver.

phasebeam solve examples/rayleigh-32x4.json --solver gurobi --warm-start examples/own/greedy.py:greedy
"""

import numpy as np


def greedy(problem, seed=0):
    """From a random first antenna, add the one that best matches the residual, and turn all phases again."""
    H = problem.channel * problem.modulus
    x = np.zeros(problem.antennas, complex)
    x[np.random.default_rng(seed).integers(problem.antennas)] = 1
    while True:
        for n in np.tile(np.flatnonzero(x), 20):
            left_to_do = problem.target - x @ H + x[n] * H[n]
            x[n] = np.exp(1j * np.angle(np.vdot(H[n], left_to_do)))
        residual = problem.target - x @ H
        if np.linalg.norm(residual) <= problem.max_error:
            return x * problem.modulus
        if x.all():
            return None
        match = H.conj() @ residual
        gain = 2 * abs(match) - (abs(H) ** 2).sum(axis=1)  # by how much the squared error would fall
        best = np.where(x == 0, gain, -np.inf).argmax()
        x[best] = np.exp(1j * np.angle(match[best]))
