"""What is too large is refused before memory is spent on it."""

import tracemalloc

import numpy as np
import pytest

import phasebeam as pb

MASK, MANY = pb.Mask([0], -10, 5), np.linspace(1, 50, 600).tolist()
REQUESTS = {
    "a line": (lambda: pb.line_array(10**7), "the limits are"),
    "a plane": (lambda: pb.planar_array(3000, 3000), "the limits are"),
    "a random channel": (lambda: pb.generate(20_000, 600), "the limits are"),
    "nulls": (lambda: pb.thinning_problem(pb.line_array(20_000), [0], MANY, level=3, max_error=1), "the limits are"),
    "a range": (lambda: pb.thinning_problem(pb.line_array(4), range(10**6), level=3, max_error=1), "Give fewer"),
    "beams": (lambda: pb.mask_problem(pb.line_array(20_000, 1e-3), pb.Mask(MANY, -9, 1), level=3), "the limits are"),
    "sectors": (
        lambda: pb.mask_problem(pb.line_array(1000), pb.Mask([0], -9, 1, [(5, 90)] * 2000, -20), level=3),
        "fewer null sectors",
    ),
    "a spacing": (lambda: pb.line_array(9, 1e308), "in wavelengths"),
    "positions": (lambda: pb.mask_problem([[0, 0], [1e200, 1e200], [0, 1e200]], MASK, level=1), "in wavelengths"),
    "the lobes of a plane": (
        lambda: pb.measure_pattern(pb.planar_array(2, 2, 400), np.ones(4), MASK),
        "too many lobes",
    ),
    "the lobes of a line": (lambda: pb.measure_pattern(pb.line_array(2, 2e5), np.ones(2), MASK), "too many lobes"),
}


@pytest.mark.parametrize("name", REQUESTS)
def test_a_request_that_is_too_large_is_refused_in_little_memory(name):
    request, cause = REQUESTS[name]
    tracemalloc.start()
    try:
        with pytest.raises(pb.InputError, match=cause):
            request()
        most_bytes = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert most_bytes < 20e6
