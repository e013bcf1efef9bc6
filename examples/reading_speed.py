"""Time the file readers on a channel and on one ten times as large. Run: python examples/reading_speed.py"""

import tempfile
import timeit
from functools import partial
from pathlib import Path

import numpy as np

import phasebeam as pb

USERS, SIZES = 16, (1_024, 10_240)


def seconds_to_load(antennas: int, suffix: str) -> float:
    problem = pb.generate(antennas, USERS)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / f"channel{suffix}"
        if suffix == ".csv":
            np.savetxt(path, problem.channel, delimiter=",")
        else:
            pb.save_problem(problem, path)
        return min(timeit.repeat(partial(pb.load, path, target=problem.target, max_error=1), number=1, repeat=3))


if __name__ == "__main__":
    for suffix in (".csv", ".json", ".mat", ".npz"):
        usual, large = (seconds_to_load(antennas, suffix) for antennas in SIZES)
        print(f"{suffix:6} {usual:.4f} s, then {large:.4f} s: {large / usual:.1f} times as long")
