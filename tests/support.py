"""Problems with known answers, and checks that share no code with the product."""

import csv
import itertools
import math
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import phasebeam as pb
from phasebeam.solvers.registry import get_backend

ROOT = Path(__file__).parent.parent
CASES = ROOT / "examples" / "cases"
with (CASES / "expected.csv").open() as table:
    EXPECTED = {f"{row['set']}/{row['case']}": row["optimum"] for row in csv.DictReader(table)}

MIP_METHODS = [
    {"solver": solver, "handling": handling}
    for solver in ("gurobi", "scip")
    for handling in ("plain", "orthant", "support", "combined")
] + [{"solver": "highs"}]
EXACT_METHODS = [*MIP_METHODS, {"solver": "search"}, {"solver": "auto"}]


def label(method):
    return "-".join(map(str, method.values()))


def require(solver):
    """Skip without the solver, except in CI."""
    if not get_backend(solver).installed:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{solver} is not installed")


def require_free_gurobi():
    require("gurobi")
    if "size-limited" not in get_backend("gurobi").licence():
        pytest.skip("Gurobi has no size-limited licence here")


def solve(problem, **options):
    require(options.get("solver", "auto"))
    return pb.solve(problem, **{"threads": 1} | options)


def case_names(prefix):
    return [name for name in EXPECTED if name.startswith(prefix)]


def case(name):
    """The problem and its optimum, which is infinite if it is infeasible."""
    return pb.load(CASES / f"{name}.npz"), float(EXPECTED[name].replace("infeasible", "inf").replace("unknown", "nan"))


def assert_solution(problem, x):
    on = x[x != 0] / problem.modulus
    assert np.allclose(abs(on), 1, rtol=0, atol=1e-9)
    assert np.linalg.norm(problem.target - problem.channel.T @ x) <= problem.max_error * (1 + 1e-6)
    if problem.phase_bits:
        assert np.allclose(on ** (2**problem.phase_bits), 1, rtol=0, atol=1e-6)


def assert_proves(result, optimum):
    if optimum == math.inf:
        assert (result.status, result.x, result.lower_bound) == ("infeasible", None, math.inf)
    else:
        assert (result.status, result.count, result.lower_bound) == ("optimal", optimum, optimum)
        assert_solution(result.problem, result.x)


def gaussian(rng, *shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / math.sqrt(2)


def awkward_problem(seed, most_antennas=6):
    """A small problem; most seeds make it degenerate in some way."""
    rng = np.random.default_rng(seed)
    antennas, users = rng.integers(1, most_antennas + 1), rng.integers(1, 4)
    H, s, limit = gaussian(rng, antennas, users), gaussian(rng, users), rng.choice([0.1, 0.3, 0.6])
    match seed % 6:
        case 1:
            H = H[:1] * np.exp(1j * rng.normal(size=(antennas, 1))) + 10.0 ** rng.integers(-12, -2) * H
            s = H[0] * rng.uniform(0.2, 3)
        case 2:
            H[rng.random(antennas) < 0.3] = 0
        case 3:
            H, s = H.real, s.real
        case 4:
            H *= 10 ** rng.uniform(-2, 1, size=(antennas, 1))
        case 5:
            H[-1] = H[0]
    return pb.Problem(H, s, limit)


CHANNEL_KINDS = ["plain", "parallel", "low rank", "uneven antennas", "uneven users", "vanishing", "whole numbers"]


def channel_of_kind(kind, rng, antennas, users):
    H = gaussian(rng, antennas, users)
    match kind:
        case "parallel":
            return gaussian(rng, antennas, 1) * H[0] + 10 ** rng.uniform(-9, -1) * H
        case "low rank":
            return H[:, :2] @ gaussian(rng, min(users, 2), users) + 10 ** rng.uniform(-9, -1) * H
        case "uneven antennas":
            return H * 10 ** rng.uniform(-3, 3, (antennas, 1))
        case "uneven users":
            return H * 10 ** rng.uniform(-3, 3, users)
        case "vanishing":
            return H * 10 ** rng.uniform(-30, 0, H.shape)
        case "whole numbers":
            return np.round(H.real) + 0j
    return H


def planted(seed, antennas, users, size, closeness=1.0, steps=0):
    """A problem and a solution of `size` antennas whose error is just within the limit."""
    rng = np.random.default_rng(seed)
    H = gaussian(rng, 1, users) + closeness * gaussian(rng, antennas, users)
    x = np.zeros(antennas, complex)
    turns = rng.integers(steps, size=size) / steps if steps else rng.random(size)
    x[rng.choice(antennas, size, replace=False)] = np.exp(2j * np.pi * turns)
    noise = gaussian(rng, users) * 10 ** rng.uniform(-4, -1)
    bits = int(math.log2(steps)) if steps else None
    return pb.Problem(H, H.T @ x + noise, np.linalg.norm(noise) * (1 + 1e-9), phase_bits=bits), x


def one_user_error(amplitudes, wanted):
    """The least error for one user: sums of these phasors fill a ring (the polygon inequality)."""
    total = amplitudes.sum()
    inner = max(0.0, 2 * amplitudes.max(initial=0) - total)
    return max(0.0, wanted - total, inner - wanted)


def one_user_selections(problem):
    """Every feasible selection of a one-user problem, as boolean rows."""
    amplitudes, wanted = problem.modulus * abs(problem.channel[:, 0]), abs(problem.target[0])
    masks = np.array(list(itertools.product([False, True], repeat=problem.antennas)))
    return masks[[one_user_error(amplitudes[on], wanted) <= problem.max_error for on in masks]]


def stepped_solutions(problem):
    """Every solution of a small problem with phase steps, as rows."""
    steps = 2**problem.phase_bits
    values = [0, *(problem.modulus * np.exp(2j * np.pi * np.arange(steps) / steps))]
    points = np.array(list(itertools.product(values, repeat=problem.antennas)))
    return points[np.linalg.norm(problem.target - points @ problem.channel, axis=1) <= problem.max_error]


def fewest(points):
    return min(np.count_nonzero(points, axis=1), default=math.inf)


def python(*arguments, **settings):
    """Run Python in a new process. The timeout only guards against a hang."""
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=600, check=False, **settings)


def without(*packages):
    """The start of a script in which these packages seem not to be installed."""
    return f"""
import sys
from importlib.machinery import PathFinder
find = PathFinder.find_spec
PathFinder.find_spec = lambda name, *rest, **more: None if name in {packages} else find(name, *rest, **more)
"""


def dense_field(positions, x, azimuth, elevation):
    """(azimuths, elevations) magnitudes of an array's field, from the definition."""
    azimuth, elevation = np.radians(azimuth)[:, None], np.radians(elevation)
    u, v = np.sin(azimuth) * np.cos(elevation), np.sin(elevation)
    return abs(sum(w * np.exp(2j * np.pi * (a * u + b * v)) for w, (a, b) in zip(x, positions, strict=True) if w))


def outside_the_lobes(mask, azimuth, elevation):
    """(azimuths, elevations) booleans, by the spherical law of cosines."""
    azimuth, elevation, outside = np.radians(azimuth)[:, None], np.radians(elevation), True
    for beam in mask.beams:
        a, e = np.radians(beam if np.ndim(beam) else (beam, 0))
        cosine = np.sin(e) * np.sin(elevation) + np.cos(e) * np.cos(elevation) * np.cos(azimuth - a)
        outside = outside & (cosine <= np.cos(np.radians(mask.main_lobe / 2)))
    return outside
