"""A solution is planted in ill-conditioned data, in any unit, and no claim may contradict it."""

import numpy as np
import pytest

import phasebeam as pb

from support import CHANNEL_KINDS, MIP_METHODS, channel_of_kind, gaussian, require

pytestmark = pytest.mark.slow
# Only false claims fail these tests, so a short limit costs no more than some proofs.
SETTINGS = {"threads": 1, "time_limit": 0.5}


def planted(seed):
    """The arguments of a problem whose limits lie just around a point, and that point."""
    rng = np.random.default_rng(seed)
    antennas, users, bits = int(rng.integers(3, 8)), int(rng.integers(1, 5)), [None, None, 1, 3][rng.integers(4)]
    channel = channel_of_kind(CHANNEL_KINDS[seed % len(CHANNEL_KINDS)], rng, antennas, users)
    channel[0] += channel[0] == 0
    degrees = 360 * (rng.integers(2**bits, size=antennas) / 2**bits if bits else rng.random(antennas))
    x = np.exp(1j * np.radians(degrees)) * (np.arange(antennas) < rng.integers(1, 4))
    signals = abs(x) @ abs(channel)
    target = x @ channel + signals * gaussian(rng, users) * 10.0 ** rng.integers(-8, 0)
    errors, rounding = abs(target - x @ channel), 1e-12 * signals
    high = errors * (1 + 10.0 ** rng.integers(-8, 0)) + rounding
    unlimited = np.where((rng.random(users) < 0.3) & (np.arange(users) > 0), np.inf, 0)
    limits = [
        {"max_error": np.linalg.norm(high)},
        {"user_max": high + unlimited},
        {"user_max": high, "user_min": np.maximum(0.9 * errors - rounding, 0)},
    ][rng.integers(3)]
    fixed = np.where(rng.random(antennas) < 0.5, degrees, np.nan) if rng.random() < 0.25 else None
    return {"channel": channel, "target": target, **limits}, {"phase_bits": bits, "fixed_phases": fixed}, x


def in_unit(data, hardware, unit):
    return pb.Problem(**{name: value * unit for name, value in data.items()}, **hardware)


def assert_within_the_limits(problem, x, factor=1.0):
    errors = abs(problem.target - problem.channel.T @ x)
    low, high = problem.user_bounds
    assert np.linalg.norm(errors) <= (problem.max_error or np.inf) * factor * (1 + 2e-6)
    assert ((low * (1 - 2e-6) <= errors) & (errors / high <= factor * (1 + 2e-6))).all()


@pytest.mark.parametrize("method", [*MIP_METHODS, {"solver": "search"}, {"solver": "auto"}], ids=str)
def test_no_bound_on_the_count_rules_out_the_planted_point(method):
    require(method["solver"])
    first, proofs = 14 * [*MIP_METHODS, method].index(method), 0
    for seed in range(first, first + (14 if method in MIP_METHODS else 70)):
        data, hardware, x = planted(seed)
        results = [pb.solve(in_unit(data, hardware, u), warm_start="none", **SETTINGS, **method) for u in (1e-9, 1e6)]
        for result in results:
            assert result.lower_bound <= np.count_nonzero(x), seed
            if result.x is not None:
                assert_within_the_limits(result.problem, result.x)
        assert max(result.lower_bound for result in results) <= min(result.count or np.inf for result in results)
        proofs += all(result.status == "optimal" for result in results)
    assert proofs > 0


def test_no_bound_on_the_error_rules_out_the_planted_point_whatever_the_limits_unit():
    proofs = 0
    for seed in range(60):
        data, hardware, x = planted(seed)
        problem, count = in_unit(data, hardware, 1.0), int(np.count_nonzero(x))
        # Loosening only the upper limits makes every factor tiny, as a tiny channel with max_error=1 does.
        loose = problem.replace(**{name: 1e9 * data[name] for name in data.keys() & {"max_error", "user_max"}})
        plain, tiny = (pb.least_error(each, antennas=count, **SETTINGS) for each in (problem, loose))
        for result, unit in ((plain, 1), (tiny, 1e-9)):
            known = unit * problem.factor(x)
            assert result.lower_bound <= known * (1 + 2e-6), seed
            if result.status == "optimal":
                proofs += 1
                # Beyond its 0.1%, an optimal error may exceed the planted one only by rounding.
                rounding = 1e-11 * np.linalg.norm(abs(problem.channel).sum(axis=0) + abs(problem.target))
                tightest = min(problem.user_bounds[1].min(), problem.max_error or np.inf)
                assert result.factor <= 1.001 * known + unit * rounding / tightest, seed
    assert proofs > 60
