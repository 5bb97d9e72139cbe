"""Lanes and references do in a kernel what NumPy and named tuples do in Python."""

from typing import NamedTuple

import numba
import numpy as np

from cculp_gym.runtime.lanes import exp2, if_above, load, spread, store
from cculp_gym.runtime.reference import by_reference, call, entry_point

VALUES = np.array([-2000, -30.25, -0.5, 0, 0.5, 1.49, 77.7, 2000])


@numba.njit
def compute(values, results):
    lanes = load(values, 0)
    store(results, 0, (1 - lanes) * lanes / 4 + spread(3, lanes))
    store(results, 1, if_above(lanes, 0.5, lanes, -1))
    store(results, 2, exp2(lanes))


def test_lanes_go_lane_by_lane_and_mix_with_numbers():
    results = np.empty((3, 8))
    compute(VALUES[None], results)
    np.testing.assert_allclose(results[0], (1 - VALUES) * VALUES / 4 + 3, rtol=1e-14)
    np.testing.assert_array_equal(results[1], np.where(VALUES > 0.5, VALUES, -1))
    np.testing.assert_allclose(results[2], np.exp2(VALUES.clip(-1000, 1000)), rtol=2e-11)


def test_the_same_kernel_gives_the_same_for_one_plain_number():
    together = np.empty((3, 8))
    compute(VALUES[None], together)
    for lane, value in enumerate(VALUES):
        alone = np.empty(3)
        compute(np.array([value]), alone)
        np.testing.assert_allclose(alone, together[:, lane], rtol=1e-14)


class Counter(NamedTuple):
    counts: np.ndarray
    step: int


class Holder(NamedTuple):
    counter: Counter
    address: int


def count(counter, index):
    counter.counts[index] += counter.step


def test_an_entry_point_writes_through_a_reference_within_a_reference():
    @numba.njit
    def count_second(holder):
        reference = by_reference(holder)
        call(reference.address, (reference.counter, np.int64(1)))

    counter = Counter(np.zeros(2), 7)
    compiled = entry_point(count, counter, numba.int64)
    count_second(Holder(counter, compiled.address))
    assert counter.counts.tolist() == [0, 7]
