"""A flat-topped beam from 16 elements with phases only: user_min and user_max together shape a pattern.

python examples/flat_top.py [picture.png]
"""

import sys

import numpy as np

import phasebeam as pb

FLAT, SHOULDER = 15, 24  # degrees from broadside: flat up to the first, and low from the second
LEVEL, RIPPLE_DB, SIDELOBE_DB = 5.5, 2.0, -8.0  # one element gives a field of 1

positions = pb.line_array(16)
azimuth = np.linspace(-90, 90, 361)
flat, low = abs(azimuth) <= FLAT, abs(azimuth) >= SHOULDER
problem = pb.Problem(
    channel=np.exp(2j * np.pi * np.outer(positions[:, 0], np.sin(np.radians(azimuth)))),
    target=0,  # so the limits bound the field's magnitude, and leave its phase free
    user_min=LEVEL * flat,
    user_max=LEVEL * 10 ** (np.where(low, SIDELOBE_DB, RIPPLE_DB) / 20),
    positions=positions,
    directions=np.column_stack([azimuth, 0 * azimuth]),
)
result = pb.solve(problem, solver="local-search", iterations=10_000)

# The limits hold at the samples, so look between them too.
fine = np.linspace(-90, 90, 18_001)
level = 20 * np.log10(abs(result.x @ np.exp(2j * np.pi * np.outer(positions[:, 0], np.sin(np.radians(fine))))))
top = level[abs(fine) <= FLAT]
ripple, sidelobes = np.ptp(top), level[abs(fine) >= SHOULDER].max() - top.max()
print(f"{result.count} elements on: ripple {ripple:.2f} dB, sidelobes {sidelobes:.2f} dB under the peak")

if __name__ == "__main__" and sys.argv[1:]:
    pb.plot_result(result).savefig(sys.argv[1])
