"""`precode`, against closed forms, brute force and a lower bound from duality."""

import itertools
import signal
import threading

import numpy as np
import pytest

from phasebeam.model.constellations import constellation_named
from phasebeam.model.errors import InputError
from phasebeam.model.instances import rayleigh
from phasebeam.precoding import precode


def draw(antennas, users, slots, seed=0, constellation="16qam"):
    rng = np.random.default_rng(seed)
    return rayleigh((antennas, users), rng), constellation_named(constellation).draw((slots, users), rng)


def ill_conditioned(channel, weakest):
    """The channel with directions that weaken from 1 to `weakest`, each of which reaches all users."""
    users = channel.shape[1]
    return channel * np.geomspace(1, weakest, users) @ np.fft.fft(np.eye(users), norm="ortho")


def least_error_of(received, symbols, noise):
    """The error at the best gain, for signals and symbols that broadcast against each other."""
    along = (received.conj() * symbols).real.sum(-1)
    return (abs(symbols) ** 2).sum(-1) - along**2 / (abs(received) ** 2 + noise).sum(-1)


def assert_consistent(block, channel, symbols, noise, bits):
    """Every field of the block follows from its x, which is on the circle and on its steps."""
    unit = block.x * np.sqrt(len(channel))
    assert abs(abs(unit) - 1).max() < 1e-12
    assert bits is None or abs(unit ** (2**bits) - 1).max() < 1e-11
    received = block.x @ channel
    assert abs(block.received - received).max() <= 1e-5 * abs(channel).max()
    miss = symbols - block.gain[:, None] * received
    error = (abs(miss) ** 2 + block.gain[:, None] ** 2 * noise).sum(axis=1)
    assert block.error == pytest.approx(error, rel=1e-4, abs=1e-8)
    assert error == pytest.approx(least_error_of(received, symbols, noise), rel=1e-6, abs=1e-8)


@pytest.mark.parametrize("bits", [None, *range(1, 9)])
def test_a_block_is_consistent_and_no_single_antenna_could_do_much_better(bits):
    channel, symbols = draw(21, 3, 70)
    block = precode(channel, symbols, 0.05, bits)
    assert_consistent(block, channel, symbols, 0.05, bits)
    turns = np.exp(2j * np.pi * np.arange(2 ** (bits or 8)) / 2 ** (bits or 8))
    changes = (block.x[:, :, None] * (turns - 1))[..., None] * channel[:, None, :]
    neighbours = least_error_of(block.received[:, None, None] + changes, symbols[:, None, None], 0.05)
    assert np.mean(neighbours.min(axis=(1, 2)) / block.error) > 0.995


def test_one_user_gets_all_signals_in_phase():
    channel, symbols = draw(12, 1, 40)
    block = precode(channel, symbols.ravel(), 0.3)
    strongest = abs(channel).sum() ** 2 / 12
    assert block.error == pytest.approx(abs(symbols.ravel()) ** 2 * 0.3 / (strongest + 0.3), rel=1e-3)


@pytest.mark.parametrize(
    ("antennas", "users", "noise", "weakest"),
    [(64, 4, 0.1, 1), (128, 16, 0.03, 1), (32, 8, 1.0, 1), (48, 6, 1e-3, 1), (64, 8, 1e-5, 0.03), (32, 3, 1e-9, 1e-3)],
)
def test_free_phases_come_close_to_a_lower_bound(antennas, users, noise, weakest):
    """By duality the error is at least Re(u^H s)^2 / (||u||^2 + ||conj(H) u||_1^2 / (N K noise)), for any u."""
    channel, symbols = draw(antennas, users, 8)
    channel = ill_conditioned(channel, weakest)
    errors, bounds = precode(channel, symbols, noise).error, []
    for s in symbols:
        sizes = np.ones(antennas)
        # Reweighted least squares finds the u with the largest bound.
        for _ in range(100):
            weights = sizes.sum() / sizes / (antennas * users * noise)
            u = np.linalg.solve(np.eye(users) + (channel.T * weights) @ channel.conj(), s)
            sizes = abs(channel.conj() @ u)
            sizes += 1e-9 * sizes.max()
        bounds.append(np.vdot(u, s).real ** 2 / (np.vdot(u, u).real + sizes.sum() ** 2 / (antennas * users * noise)))
    assert (errors >= np.array(bounds) * (1 - 1e-5)).all()
    assert errors.sum() <= 1.05 * sum(bounds)


@pytest.mark.parametrize(("antennas", "bits"), [(10, 1), (8, 2), (5, 3)])
def test_steps_come_close_to_the_exhaustive_optimum_and_more_attempts_closer(antennas, bits):
    steps = np.exp(2j * np.pi * np.arange(2**bits) / 2**bits)
    every_x = np.array(list(itertools.product(steps, repeat=antennas))) / np.sqrt(antennas)
    totals = np.zeros(4)
    for seed in range(3):
        channel, symbols = draw(antennas, 2, 16, seed)
        optimum = [least_error_of(every_x @ channel, s, 0.1).min() for s in symbols]
        found = [precode(channel, symbols, 0.1, bits, attempts=attempts).error for attempts in (200, None, 1)]
        assert (np.diff([optimum, *found], axis=0) >= -1e-6).all()
        totals += np.sum([optimum, *found], axis=1)
    many, default, one = totals[1:] / totals[0]
    assert many < 1.01 and default < 1.03 and one > default


def test_two_bits_on_a_large_array_leave_far_less_error_than_rounded_zero_forcing():
    channel, symbols = draw(128, 16, 64)
    rounded = 1j ** np.round(np.angle(symbols @ np.linalg.pinv(channel)) / (np.pi / 2)) / np.sqrt(128)
    assert (
        precode(channel, symbols, 0.03, 2).error.sum() < 0.16 * least_error_of(rounded @ channel, symbols, 0.03).sum()
    )


def test_whitening_lowers_the_error_of_steps_on_an_ill_conditioned_channel(monkeypatch):
    channel, symbols = draw(64, 8, 64)
    whitened = precode(ill_conditioned(channel, 0.03), symbols, 1e-4, 3)
    monkeypatch.setattr("phasebeam.heuristics.precoder.LEAST_SPREAD", np.inf)
    assert whitened.error.sum() < 0.75 * precode(ill_conditioned(channel, 0.03), symbols, 1e-4, 3).error.sum()


@pytest.mark.parametrize(("bits", "weakest"), [(None, 1), (2, 1), (None, 0.01), (4, 0.01)])
def test_a_slot_depends_neither_on_the_threads_nor_on_its_neighbours(bits, weakest, monkeypatch):
    monkeypatch.setattr("phasebeam.kernels.budget.SHORT_WORK", 0)
    channel, symbols = draw(20, 8, 2500)
    channel = ill_conditioned(channel, weakest)
    one, three = (precode(channel, symbols, 0.01, bits, threads) for threads in (1, 3))
    assert all(np.array_equal(getattr(one, name), getattr(three, name)) for name in vars(one))
    assert np.array_equal(precode(channel, symbols[::-37], 0.01, bits).x, one.x[::-37])
    assert np.array_equal(precode(channel, symbols[5], 0.01, bits).x, one.x[5:6])


@pytest.mark.parametrize("bits", [None, 2])
@pytest.mark.parametrize(("strength", "size"), [(2.0**-20, 1), (2.0**-180, 2.0**150), (2.0**40, 2.0**-30)])
def test_the_scales_of_channel_and_symbols_change_only_the_gain(bits, strength, size):
    channel, symbols = draw(16, 3, 30)
    plain = precode(channel, symbols, 0.1, bits)
    scaled = precode(strength * channel, size * symbols, 0.1 * strength**2, bits)
    assert np.array_equal(scaled.x, plain.x)
    assert scaled.gain * strength / size == pytest.approx(plain.gain)


AWKWARD = {
    "dead antennas": lambda channel: channel * (np.arange(12) % 3 > 0)[:, None],
    "faint antennas": lambda channel: channel * np.logspace(0, -30, 12)[:, None],
    "a user without a path": lambda channel: channel * [1, 0, 1],
    "near and far users": lambda channel: channel * [1, 1e-3, 1e-6],
    "rank one": lambda channel: np.outer(channel[:, 0], channel[0]),
    "all ones": np.ones_like,
    "more users than antennas": lambda channel: channel[:2],
    "one antenna": lambda channel: channel[:1],
}


@pytest.mark.parametrize("change", AWKWARD.values(), ids=AWKWARD)
@pytest.mark.parametrize("bits", [None, 1, 3])
@pytest.mark.parametrize("noise", [0, 0.1, 1e12])
def test_awkward_channels_do_at_least_as_well_as_the_best_of_many_random_phases(change, bits, noise):
    channel, symbols = draw(12, 3, 20)
    channel = change(channel)
    block = precode(channel, symbols, noise, bits)
    steps = 2 ** (bits or 8)
    guesses = np.exp(2j * np.pi * np.random.default_rng(0).integers(steps, size=(30, len(channel))) / steps)
    guessed = guesses @ channel / np.sqrt(len(channel))
    guessed = guessed[abs(guessed).max(axis=1) > 1e-9]
    assert_consistent(block, channel, symbols, noise, bits)
    assert block.error.sum() <= 1.01 * least_error_of(guessed, symbols[:, None], noise).min(axis=1).sum()


def test_without_noise_enough_antennas_leave_no_error():
    assert precode(*draw(64, 4, 100), noise=0).error.max() < 1e-9


def test_a_real_channel_with_real_symbols_still_gets_complex_phases():
    channel, symbols = draw(12, 3, 16, constellation="bpsk")
    assert precode(channel.real, symbols, 1e-4).error.mean() < 1e-3


def test_signals_that_cancel_are_not_mistaken_for_a_faint_signal():
    channel = np.ones((40, 5)) * [1, -1, 1, -1, 1]
    symbols = np.round(rayleigh((50, 5), np.random.default_rng(0)))
    block = precode(channel, symbols, 0, phase_bits=1)
    assert block.error == pytest.approx((abs(symbols - block.gain[:, None] * (block.x @ channel)) ** 2).sum(axis=1))


def test_nothing_to_send_or_no_channel_gives_a_gain_of_zero():
    channel, symbols = draw(6, 2, 3)
    for block in (precode(0 * channel, symbols, 0), precode(channel, 0 * symbols, 0), precode(0 * channel, symbols, 1)):
        assert abs(block.x) == pytest.approx(np.full((3, 6), 6**-0.5)) and not block.gain.any()
    assert precode(channel, symbols[:0], 0.1).x.shape == (0, 6)


def test_ctrl_c_ends_a_long_block():
    channel, symbols = draw(4096, 64, 256)
    precode(channel[:4], symbols[:1], 0.1)
    threading.Timer(0.5, signal.raise_signal, [signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        precode(channel, symbols, 0.1, 2, attempts=1000)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"symbols": np.ones((2, 5))}, "Transpose the symbols"),
        ({"symbols": np.ones((5, 6))}, "Transpose the channel"),
        ({"symbols": np.ones((5, 4, 2))}, "one row for each slot"),
        ({"symbols": [[1, np.nan]]}, "symbols has NaN"),
        ({"channel": np.ones(6)}, "antennas x users"),
        ({"channel": np.full((6, 2), 1e-200)}, "Check its unit"),
        ({"noise": -3}, "For an SNR in dB"),
        ({"noise": [0.1, 0.2]}, "one finite power"),
        ({"phase_bits": 0}, "phase_bits must be"),
        ({"threads": 0}, "threads must be"),
        ({"attempts": 10**9}, "at most 1000"),
    ],
)
def test_bad_input_is_refused_with_a_remedy(changes, message):
    with pytest.raises(InputError, match=message):
        precode(**{"channel": np.ones((6, 2)), "symbols": np.ones((5, 2)), "noise": 0.1} | changes)
