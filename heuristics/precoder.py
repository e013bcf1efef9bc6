"""Phases for a stream of symbols with every antenna on: the starts and the schedule for kernels/precoding.py."""

import math

import numpy as np

from phasebeam.kernels.lanes import WIDTH
from phasebeam.kernels.precoding import LARGEST_T, MOST_FINAL_SWEEPS, ROUND, Attempt, Best, Link, descend, new_batch

# These were tuned on Rayleigh channels from 8 x 2 to 256 x 4 and 128 x 16, at SNRs from 0 to 30 dB.
# Twice as many sweeps would lower the error by about 1% for free phases, and by up to 6% for steps.
FREE_SWEEPS, FREE_MOMENTUM = 5, 0.85
STEP_SWEEPS, STEP_MOMENTUM, LAST_PUSH = 16, 0.7, 3.0
# The RMS of the start. Well above 1, it puts most antennas on the edge of their polygon, so y starts out strong.
FIRST_SIZE = 2.5
# The most radians by which a start's phases are turned. A real channel with real symbols would otherwise stay real.
FIRST_TWIST = 0.02
# For a small array with steps, many short attempts from scattered starts do better than a few long ones.
LATER_SWEEPS, LATER_SIZES, LATER_TWIST = 4, (0.7, 2.5), 1.0
# The default number of attempts is this over the size of the channel, so they add about the same time at any size.
WORK_FOR_ATTEMPTS = 512
# A direction of the channel is worth serving if it stands out from the noise, and from the rounding of the phases,
# by these factors. They were tuned on ray-traced channels, close beams, and near and far users.
NOISE_MARGIN, ROUNDING_MARGIN = 16, 12
# In single precision, a signal or a direction with less than this share of the usual power drowns in rounding errors.
NEGLIGIBLE_POWER = 1e-10
# Whitening takes more sweeps, which pay only if the strongest direction has this many times the power of the weakest.
LEAST_SPREAD = 8


class Precoder:
    """All that can be prepared for one channel and one noise power. Several threads may use it at once.

    The kernel works in single precision, so it gets a channel whose columns have a mean energy of 1, and symbols
    of norm 1. The best phases are the same, since the gain makes up for both scales.
    """

    def __init__(self, channel: np.ndarray, noise: float, phase_bits: int | None, attempts: int | None = None) -> None:
        self._shape = antennas, users = channel.shape
        self._scale = root_mean_square(channel) or 1.0
        rows, bits = channel / (self._scale * math.sqrt(antennas)), phase_bits or 0
        # More noise than LARGEST_T^2 changes no phase. With none, the gain could blow up rounding errors as a signal.
        total_noise = max(min(math.sqrt(users * noise) / self._scale, LARGEST_T) ** 2, NEGLIGIBLE_POWER)
        self._link = _link_of(rows, total_noise, bits)
        self._whitened = _whitened_link(rows, total_noise, bits) or self._link
        self._attempts = _plan_attempts(antennas, bits, attempts or _default_attempts(antennas, users, bits))

    @property
    def operations_per_slot(self) -> float:
        """An upper estimate, for `Budget.run`. An attempt may run on both the whitened and the true channel."""
        sweeps = sum(2 * (len(attempt.pushes) + MOST_FINAL_SWEEPS) for attempt in self._attempts)
        antennas, users = self._shape
        # Finding an antenna's nearest phase costs about as much as 8 more users would.
        return sweeps * antennas * (users + 8) / WIDTH

    def received(self, symbols: np.ndarray, stop: np.ndarray, x: np.ndarray | None = None) -> np.ndarray:
        """Precode (slots, users) symbols, and return H^T x for each slot. The signals go to `x`, if that is given."""
        slots, norms = len(symbols), np.sqrt(energies(symbols))
        unit_symbols = symbols * (1 / np.where(norms > 0, norms, 1))[:, None]
        best = Best(np.empty((slots, 0), complex) if x is None else x, np.zeros_like(symbols), np.full(slots, np.inf))
        batch = new_batch(*self._shape)
        for attempt in self._attempts:
            if stop[0]:
                break
            descend(self._link, self._whitened, attempt, unit_symbols, batch, best, stop)
        best.y[energies(best.y) < NEGLIGIBLE_POWER] = 0
        return best.y * self._scale


def _link_of(rows: np.ndarray, noise: float, phase_bits: int) -> Link:
    antennas, users = rows.shape
    return Link(
        rows=_single(np.vstack([rows, np.zeros(users)])),
        zero_forcing=_single(_zero_forcing_matrix(rows, noise / antennas)),
        # An antenna that nobody hears may have any phase, so long as nothing is divided by zero.
        inverse_energies=(1 / np.maximum(energies(rows), 1e-12)).astype(np.float32),
        noise=noise,
        whitening=np.empty((0, 0), complex),
        phase_bits=phase_bits,
        half_steps=_single(np.exp(1j * np.pi / 2 ** np.arange(phase_bits + 1))),
        steps=np.exp(2j * np.pi * np.arange(2**phase_bits) / 2**phase_bits),
    )


def _whitened_link(rows: np.ndarray, noise: float, phase_bits: int) -> Link | None:
    whitening = _whitening(rows, noise, phase_bits)
    if whitening is None:
        return None
    white_rows = rows @ whitening.T
    # Its columns, too, get a mean energy of 1.
    size = root_mean_square(white_rows) * math.sqrt(len(rows))
    link = _link_of(white_rows / size, noise / size**2, phase_bits)
    return link._replace(whitening=np.ascontiguousarray(whitening / size))


def _whitening(rows: np.ndarray, noise: float, phase_bits: int) -> np.ndarray | None:
    """(users, users) the matrix that turns the channel's strong directions down, or None if that would not help.

    The directions are the eigenvectors of H^T conj(H). They are brought down to the weakest that is worth serving.
    """
    antennas, users = rows.shape
    # Meeting all symbols exactly takes two phases for each user. With fewer, the true weights of the errors matter.
    if antennas < 2 * users:
        return None
    strengths, directions = np.linalg.eigh(rows.T @ rows.conj())
    weakest = strengths[strengths >= NEGLIGIBLE_POWER * strengths[-1]][0]
    rounding = ROUNDING_MARGIN * users / 4**phase_bits if phase_bits else 0.0
    level = max(weakest, (NOISE_MARGIN * noise + rounding) / antennas)
    if strengths[-1] < LEAST_SPREAD * level:
        return None
    return np.sqrt(level / np.maximum(strengths, level))[:, None] * directions.conj().T


def _default_attempts(antennas: int, users: int, phase_bits: int) -> int:
    """Small arrays with steps have poor local minima, and attempts cost them little. The smallest have few minima."""
    if not phase_bits:
        return 1
    return min(max(WORK_FOR_ATTEMPTS // (antennas * users), 1), antennas)


def _plan_attempts(antennas: int, phase_bits: int, count: int) -> list[Attempt]:
    """The first attempts are the same whatever their count, so that more of them never give a larger error."""
    rng = np.random.default_rng(0)

    def twists(size: float, radians: float) -> np.ndarray:
        return _single(size * np.exp(1j * rng.uniform(-radians, radians, antennas)))

    attempts = [Attempt(twists(FIRST_SIZE, FIRST_TWIST), *_schedule(phase_bits, STEP_SWEEPS))]
    later_schedule = _schedule(phase_bits, LATER_SWEEPS)
    for _ in range(count - 1):
        attempts.append(Attempt(twists(rng.uniform(*LATER_SIZES), LATER_TWIST), *later_schedule))
    return attempts


def _schedule(phase_bits: int, relaxed_sweeps: int) -> tuple[np.ndarray, np.ndarray, int]:
    """An attempt's `pushes`, `momenta` and `resume_at`. Free phases stay on the circle; steps are rounded last."""
    if not phase_bits:
        return np.full(FREE_SWEEPS, ROUND), np.full(FREE_SWEEPS, FREE_MOMENTUM), FREE_SWEEPS
    # The push stays near 1 for long, which lets the relaxation settle before it is forced to the corners.
    pushes = [LAST_PUSH ** (((sweep + 1) / relaxed_sweeps) ** 2) for sweep in range(relaxed_sweeps)]
    return np.array([*pushes, ROUND]), np.array([STEP_MOMENTUM] * relaxed_sweeps + [0.0]), relaxed_sweeps // 2


def _zero_forcing_matrix(rows: np.ndarray, ridge: float) -> np.ndarray:
    """(antennas, users) regularised zero-forcing, scaled so that its signals have an RMS of about 1."""
    antennas, users = rows.shape
    # The floor keeps a channel of low rank invertible when there is no noise.
    damping = max(ridge, 1e-9) * np.eye(min(antennas, users))
    # The two forms are equal. Each inverts the smaller Gram matrix.
    if users <= antennas:
        matrix = rows.conj() @ np.linalg.inv(rows.T @ rows.conj() + damping)
    else:
        matrix = np.linalg.inv(rows.conj() @ rows.T + damping) @ rows.conj()
    return matrix / (root_mean_square(matrix) or 1.0)


def best_gain(symbols: np.ndarray, received: np.ndarray, noise: float) -> np.ndarray:
    """(slots,) Re(y^H s) / (||y||^2 + users noise), the gain of least squared error. It is 0 if nothing arrives."""
    along = _real_inner_products(received, symbols)
    power = energies(received) + symbols.shape[1] * noise
    return np.divide(along, power, out=np.zeros(len(power)), where=power > 0)


def energies(matrix: np.ndarray) -> np.ndarray:
    """The squared norm of each row of a complex matrix."""
    return _real_inner_products(matrix, matrix)


def root_mean_square(matrix: np.ndarray) -> float:
    return math.sqrt(energies(matrix).sum() / matrix.size)


def _real_inner_products(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Re(left[i]^H right[i]) for each row i, which is the dot product of the real and imaginary parts."""
    return np.einsum("ij,ij->i", np.ascontiguousarray(left).view(float), np.ascontiguousarray(right).view(float))


def _single(values: np.ndarray) -> np.ndarray:
    """Complex numbers in single precision, with real and imaginary parts on a new last axis."""
    return np.ascontiguousarray(values, np.complex64).view(np.float32).reshape(*values.shape, 2)
