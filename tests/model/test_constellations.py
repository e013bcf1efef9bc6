"""Constellations: their energy, Gray labels and symmetry, and their use as a target."""

import numpy as np
import pytest

import phasebeam as pb
from phasebeam.model.constellations import NAMES, constellation_named


@pytest.mark.parametrize("name", NAMES[:-1])
def test_energy_is_one_and_nearest_neighbours_differ_in_one_bit(name):
    constellation = constellation_named(name)
    points, labels = constellation.points, constellation.labels
    assert np.mean(abs(points) ** 2) == pytest.approx(1)
    assert sorted(labels) == list(range(2**constellation.bits))
    distances = abs(points[:, None] - points)
    neighbours = np.isclose(distances, distances[distances > 0].min())
    assert neighbours.any(axis=1).all()
    assert (np.bitwise_count(labels[:, None] ^ labels)[neighbours] == 1).all()


@pytest.mark.parametrize("name", ["bpsk", "qpsk", "8psk", "16psk", "16qam", "64qam"])
def test_symmetry_is_the_smallest_turn_that_keeps_the_points(name):
    constellation = constellation_named(name)

    def is_kept_by(turns):
        turned = constellation.points * np.exp(2j * np.pi / turns)
        return abs(turned[:, None] - constellation.points).min(axis=1).max() < 1e-12

    assert max(turns for turns in range(1, 65) if is_kept_by(turns)) == constellation.symmetry


def test_common_spellings_are_understood_and_others_refused():
    spellings = ["16-QAM", "QAM16", "4qam", "PSK_8", "2psk"]
    assert [constellation_named(text).name for text in spellings] == ["16qam", "16qam", "qpsk", "8psk", "bpsk"]
    for name in ("32qam", "3psk", 16, None):
        with pytest.raises(pb.InputError, match="Choose from: bpsk, qpsk"):
            constellation_named(name)


def test_a_target_is_drawn_from_any_constellation(tmp_path):
    np.save(tmp_path / "H.npy", np.ones((50, 40)))

    def target(name):
        return pb.load(
            tmp_path / "H.npy", target=name, target_seed=3, max_error=0.1, orientation="antennas-users"
        ).target

    quadrants = np.random.default_rng(3).integers(4, size=40)
    assert np.array_equal(target("qpsk"), 1.414 * np.exp(1j * np.pi * (2 * quadrants + 1) / 4))
    assert set(np.round(target("16qam").real / 1.414 * np.sqrt(10), 9)) == {-3, -1, 1, 3}
