"""The reference's normals are made in single precision, so their bias and their tails are tested here."""

import numba
import numpy as np
import pytest
from scipy import stats

from pricers.reference.streams import LANES, _draw, block_state, fill_normals, key_of, normal_pair, radius_of

KEY = key_of("0123456789abcdef" * 2)


@numba.njit
def pairs_of(words):
    pairs = np.empty((len(words), 2))
    for index in range(len(words)):
        high, low = np.uint32(words[index] >> 32), np.uint32(words[index])
        pairs[index, 0], pairs[index, 1] = normal_pair(radius_of(high, low), low)
    return pairs


def box_muller(words):
    """The same transform in double precision, from the C library's functions."""
    radius = np.sqrt(-2 * np.log(((words >> 24) + 0.5) / 2.0**40))
    angle = (((words >> 2) & (2**22 - 1)) + 0.5) / 2.0**22 * np.pi / 2
    signs = np.column_stack([1 - 2.0 * (words & 1), 1.0 - (words & 2)])
    return signs * radius[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])


def test_single_precision_leaves_no_bias():
    words = np.random.default_rng(0).integers(2**64, size=2_000_000, dtype=np.uint64)
    ours, exact = pairs_of(words), box_muller(words)
    assert np.quantile(np.abs(ours - exact), 0.999) < 1e-6
    for power in 2, 4:
        assert np.mean(ours**power) == pytest.approx(np.mean(exact**power), rel=1e-7)


def test_the_tails_keep_their_digits_out_to_seven_deviations():
    words = (np.arange(5000, dtype=np.uint64) << 24) | 0x1234
    np.testing.assert_allclose(pairs_of(words), box_muller(words), atol=3e-6)
    assert np.abs(pairs_of(words)).max() > 7.5


def test_the_generator_is_xoshiro256_plus_plus():
    """Blackman and Vigna's recurrence, in Python's own integers."""
    state, mask = block_state(KEY, 3), 2**64 - 1
    words = [int(word) for word in state[5 :: LANES // 2]]

    def rotate(word, bits):
        return (word << bits | word >> (64 - bits)) & mask

    for _ in range(10):
        assert _draw(state, 5) == rotate((words[0] + words[3]) & mask, 23) + words[0] & mask
        carried = words[1] << 17 & mask
        words[2] ^= words[0]
        words[3] ^= words[1]
        words[1] ^= words[2]
        words[0] ^= words[3]
        words[2] ^= carried
        words[3] = rotate(words[3], 45)


def test_normals_are_normal_and_independent_across_steps_lanes_and_blocks():
    normals = np.empty((200, 40, LANES), dtype=np.float32)
    for block, steps in enumerate(normals):
        state = block_state(KEY, block)
        for step in steps:
            fill_normals(state, step)
    normals = normals.astype(float)
    assert stats.kstest(normals.ravel(), "norm").pvalue > 1e-3
    assert stats.poisson(normals.size * 2 * stats.norm.sf(4)).cdf(np.sum(np.abs(normals) > 4)) == pytest.approx(
        0.5, abs=0.499
    )
    for axis, lag in (0, 1), (1, 1), (2, 1), (2, LANES // 2):
        for values in normals, (normals**2 - 1) / np.sqrt(2):
            assert abs(np.mean(values * np.roll(values, lag, axis))) < 5.5 / np.sqrt(normals.size)
