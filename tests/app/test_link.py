"""`error_rates`, against textbook formulas and against a count of wrong bits under noise that is really drawn."""

import tracemalloc

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm

from phasebeam.link import error_rates, required_snr
from phasebeam.model.bit_errors import expected_bit_errors
from phasebeam.model.constellations import constellation_named
from phasebeam.model.errors import InputError
from phasebeam.model.instances import rayleigh
from phasebeam.precoding import precode

Q = norm.sf


def channel_of(antennas, users):
    return rayleigh((antennas, users), np.random.default_rng(1))


def test_one_user_has_the_textbook_rates_of_bpsk_and_qpsk():
    channel, snr_db = channel_of(8, 1), np.array([-10, -3, 3, 10])
    snr = 10 ** (snr_db / 10) * abs(channel).sum() ** 2 / 8
    assert error_rates(channel, snr_db, "bpsk", slots=50) == pytest.approx(Q(np.sqrt(2 * snr)), rel=0.02, abs=0)
    assert error_rates(channel, snr_db, "qpsk", slots=50) == pytest.approx(Q(np.sqrt(snr)), rel=0.02, abs=0)


def test_zero_forcing_has_the_textbook_rate_of_qpsk():
    channel, snr_db = channel_of(16, 4), np.array([0, 8, 16])
    snr = 10 ** (snr_db / 10) / np.trace(np.linalg.inv(channel.T @ channel.conj())).real
    rates = error_rates(channel, snr_db, slots=10, precoder="zero-forcing")
    assert rates == pytest.approx(Q(np.sqrt(snr)), rel=1e-9, abs=0)


def rate_in_plain_noise(name, snr):
    alphabet = constellation_named(name)
    wrong = expected_bit_errors(alphabet, np.arange(alphabet.order), alphabet.points, np.array(1 / snr))
    return wrong / (alphabet.order * alphabet.bits)


@pytest.mark.parametrize("snr", [0.1, 10, 500])
def test_16qam_in_plain_noise_has_the_textbook_rate(snr):
    d = np.sqrt(snr / 5)
    assert rate_in_plain_noise("16qam", snr) == pytest.approx((3 * Q(d) + 2 * Q(3 * d) - Q(5 * d)) / 4, rel=1e-9, abs=0)


@pytest.mark.parametrize("snr", [0.1, 10, 300])
def test_8psk_in_plain_noise_matches_the_integral_of_its_phase_density(snr):
    def density(angle):
        along = np.sqrt(2 * snr) * np.cos(angle)
        return np.exp(-snr) / (2 * np.pi) + along * norm.pdf(np.sqrt(2 * snr) * np.sin(angle)) * norm.cdf(along)

    sectors = [quad(density, (m - 0.5) * np.pi / 4, (m + 0.5) * np.pi / 4, epsabs=0)[0] for m in range(8)]
    mean_wrong_bits = [0, 1, 2, 2, 2, 2, 2, 1]
    assert rate_in_plain_noise("8psk", snr) == pytest.approx(np.dot(sectors, mean_wrong_bits) / 3, rel=1e-6, abs=0)


@pytest.mark.parametrize(
    ("name", "bits", "snr_db"),
    [("bpsk", 1, -2), ("qpsk", None, 0), ("8psk", 2, 6), ("16psk", 3, 10), ("16qam", 2, 8), ("256qam", None, 15)],
)
def test_rates_match_a_count_of_wrong_bits(name, bits, snr_db):
    channel, alphabet, noise = channel_of(16, 3), constellation_named(name), 10 ** (-snr_db / 10)
    rng = np.random.default_rng(5)
    sent = rng.integers(alphabet.order, size=(12_000, 3))
    block = precode(channel, alphabet.points[sent], noise, bits, threads=1)
    seen = block.gain[:, None] * (block.x @ channel + np.sqrt(noise) * rayleigh(sent.shape, rng))
    decided = abs(seen[..., None] - alphabet.points).argmin(axis=-1)
    counted = np.bitwise_count(alphabet.labels[sent] ^ alphabet.labels[decided]).mean() / alphabet.bits
    assert counted > 0.02
    assert error_rates(channel, snr_db, name, bits, slots=3000) == pytest.approx(counted, rel=0.07)


@pytest.mark.parametrize("name", ["bpsk", "qpsk", "8psk", "64qam"])
@pytest.mark.parametrize("precoder", ["phase-only", "zero-forcing"])
def test_without_noise_only_a_user_without_a_path_makes_errors(name, precoder):
    def rate(channel):
        return error_rates(channel, np.inf, name, slots=2000, precoder=precoder)

    assert rate(channel_of(32, 2)) == 0
    assert rate(channel_of(32, 2) * [1, 0]) == pytest.approx(0.25, abs=0.015)
    assert rate(np.zeros((4, 2))) == pytest.approx(0.5, abs=0.02)


def test_path_loss_only_shifts_the_curve():
    channel = channel_of(16, 2)
    weak, plain = error_rates(1e-6 * channel, [120, 125], slots=200), error_rates(channel, [0, 5], slots=200)
    assert weak == pytest.approx(plain, rel=1e-3)


def test_the_answer_depends_on_the_seed_but_not_on_threads_or_on_the_other_snrs():
    channel, done = channel_of(12, 8), []

    def rates(snr_db, **settings):
        return error_rates(channel, snr_db, "16qam", slots=5000, **settings).tolist()

    both = rates([3, 9], threads=1)
    assert both == rates([3, 9], threads=3, progress=done.append) and sum(done) == 10_000
    assert rates(9) == both[1] != rates(9, seed=1)


def test_memory_does_not_grow_with_the_slots():
    def peak(slots):
        tracemalloc.start()
        error_rates(channel_of(4, 2), 5, slots=slots, threads=1)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    error_rates(channel_of(4, 2), 5, slots=1)
    assert peak(200_000) < 1.2 * peak(10_000)


def test_the_required_snr_is_where_the_curve_last_crosses_the_rate():
    assert required_snr([10, 0, np.inf], [1e-5, 1e-1, 0.5], 1e-2) == pytest.approx(2.5)
    assert required_snr([0, 1, 2, 3], [1e-1, 1e-4, 1e-2, 1e-4]) == pytest.approx(2.5)
    assert required_snr([0, 5], [0.1, 0]) == 5
    assert required_snr([0, 5], [0.1, 0.01]) is None
    assert required_snr([0, 5], [1e-4, 1e-5]) is None
    with pytest.raises(InputError, match="each of the 2 SNRs"):
        required_snr([0, 5], [0.1])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"snr_db": []}, "at least one SNR"),
        ({"snr_db": [0, np.nan]}, "must be a number"),
        ({"snr_db": "0:10"}, "real number or a list"),
        ({"snr_db": [1j]}, "real number or a list"),
        ({"constellation": "16qma"}, "Did you mean '16qam'"),
        ({"slots": 0}, "slots must be"),
        ({"seed": -1}, "seed must be"),
        ({"precoder": "zf"}, "Choose from: phase-only, zero-forcing"),
        ({"precoder": "zero-forcing", "phase_bits": 2}, "Leave out phase_bits"),
    ],
)
def test_bad_input_is_refused_with_a_remedy(changes, message):
    with pytest.raises(InputError, match=message):
        error_rates(**{"channel": np.ones((6, 2)), "snr_db": [0]} | changes)
