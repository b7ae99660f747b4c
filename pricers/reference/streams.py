"""Random numbers for a block of paths: one xoshiro256++ generator a lane, in loops that vectorise.

A block's numbers depend only on the stream's key and the block's index, so any split of the work draws the
same paths.
"""

import hashlib
import math

import numpy as np
from numpy.typing import NDArray

from pricers.contracts.scenario import Scenario
from pricers.models.local_vol import LocalVol
from pricers.numerics.arrays import Floats
from pricers.numerics.jit import inline_kernel, kernel
from pricers.reference.sampling import first_step

Words = NDArray[np.uint64]
Singles = NDArray[np.float32]

LANES = 512  # paths in a block
_GENERATORS = LANES // 2  # one draw makes two normals
_CACHE_LINE = 64  # bytes
_word, _single = np.uint64, np.float32


def path_set_of(scenario: Scenario, seed: int) -> str:
    """Names the stream. Scenarios with the same seed, market, model and dates have the same one."""
    curves = [(curve.knots, curve.values) for curve in (scenario.rate, scenario.dividend, scenario.vol)]
    dates = scenario.monitoring, scenario.dates, scenario.monitoring_end
    text = repr((seed, scenario.spot, scenario.expiry, curves, dates))
    if scenario.model is not None:
        text += repr((scenario.model.name, [float(value) + 0.0 for value in scenario.model.parameters.values()]))
    if isinstance(scenario.model, LocalVol):  # it has a table in place of parameters
        text += repr([np.hstack(each).tolist() for each in scenario.model.slices])
    return _name(text)


def price_path_set_of(scenario: Scenario, seed: int) -> str:
    """For a price. Flat barriers on listed dates that start alike have the same one, whatever their expiry."""
    return _name(repr((seed, start))) if (start := first_step(scenario)) else path_set_of(scenario, seed)


def _name(text: str) -> str:
    return hashlib.blake2b(text.encode(), digest_size=16).hexdigest()


def key_of(path_set: str) -> Words:
    return np.array([int(path_set[:16], 16), int(path_set[16:], 16)], dtype=np.uint64)


def generator_of(key: Words, block: int) -> np.random.Generator:
    """For a model's draws. Its numbers too depend only on the stream's key and the block's index."""
    return np.random.Generator(np.random.SFC64([*key.tolist(), block]))


@inline_kernel
def _mix(word: np.uint64) -> np.uint64:
    """The output function of SplitMix64."""
    word = (word ^ (word >> _word(30))) * _word(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> _word(27))) * _word(0x94D049BB133111EB)
    return word ^ (word >> _word(31))


def lane_rows(count: int) -> Floats:
    """Rows of zeros, one for each lane, that start on a cache line. A vector across two lines is slower."""
    spare = np.zeros(count * LANES + 8)
    return spare[-spare.ctypes.data % _CACHE_LINE // 8 :][: count * LANES].reshape(count, LANES)


@kernel
def block_state(key: Words, block: int) -> Words:
    spare = np.empty(4 * _GENERATORS + 8, dtype=np.uint64)
    skipped = -np.int64(spare.ctypes.data) % _CACHE_LINE // 8
    state = spare[skipped : skipped + 4 * _GENERATORS]
    first, second = key[0], key[1]
    for index in range(4 * _GENERATORS):
        counter = _word(block * 4 * _GENERATORS + index)
        state[index] = _mix(_mix(first + counter * _word(0x9E3779B97F4A7C15)) ^ second)
    return state


@inline_kernel
def _rotate(word: np.uint64, bits: int) -> np.uint64:
    return (word << _word(bits)) | (word >> _word(64 - bits))


@inline_kernel
def _draw(state: Words, lane: int) -> np.uint64:
    a, b, c, d = (state[lane], state[lane + _GENERATORS], state[lane + 2 * _GENERATORS], state[lane + 3 * _GENERATORS])
    drawn: np.uint64 = _rotate(a + d, 23) + a
    c, d = c ^ a, d ^ b
    state[lane], state[lane + _GENERATORS] = a ^ d, b ^ c
    state[lane + 2 * _GENERATORS], state[lane + 3 * _GENERATORS] = c ^ (b << _word(17)), _rotate(d, 45)
    return drawn


@inline_kernel
def radius_of(high: np.uint32, low: np.uint32) -> np.float32:
    """Box-Muller's radius over sqrt(2), from the top 40 bits of a draw, which reach 7.5 deviations."""
    coarse, fine = _single(np.int32(high >> 1)), _single(np.int32(((high & 1) << 8) | (low >> 24)))
    uniform = coarse * _single(2.0**-31) + (fine + _single(0.5)) * _single(2.0**-40)
    pattern = _single(uniform).view(np.int32)
    twos = np.int32(np.int32(pattern - 0x3F3504F3) >> 23)  # leaves a mantissa between sqrt(1/2) and sqrt(2)
    mantissa = np.int32(pattern - (twos << 23)).view(np.float32)
    s = (mantissa - _single(1)) / (mantissa + _single(1))
    s2 = s * s
    series = _single(2) + s2 * (_single(2 / 3) + s2 * (_single(2 / 5) + s2 * (_single(2 / 7) + s2 * _single(2 / 9))))
    return _single(np.sqrt(abs(_single(twos) * _single(math.log(2.0)) + s * series)))


@inline_kernel
def normal_pair(radius: np.float32, low: np.uint32) -> tuple[np.float32, np.float32]:
    """The rest of Box-Muller, from the bottom of the draw: 22 bits of angle and 2 signs."""
    turn = _single(np.int32((low >> 2) & (2**22 - 1))) - _single(2**21 - 0.5)
    angle = turn * _single(math.pi / 2**23)  # within pi/4 of the quadrant's diagonal
    a2 = angle * angle
    sine = _single(-1 / 6) + a2 * (_single(1 / 120) + a2 * (_single(-1 / 5040) + a2 * _single(1 / 362880)))
    sine = angle + angle * a2 * sine
    cosine = _single(1 / 24) + a2 * (_single(-1 / 720) + a2 * (_single(1 / 40320) + a2 * _single(-1 / 3628800)))
    cosine = _single(1) + a2 * (_single(-1 / 2) + a2 * cosine)
    first, second = radius * (cosine - sine), radius * (cosine + sine)
    return (
        np.uint32(_single(first).view(np.uint32) ^ (low << 31)).view(np.float32),
        np.uint32(_single(second).view(np.uint32) ^ ((low >> 1) << 31)).view(np.float32),
    )


@kernel
def fill_normals(state: Words, normals: Singles) -> None:
    """Three loops, with the bits kept in `normals` between them.

    A loop with any 64-bit word gets half as many lanes a vector, and a long loop waits on its own results.
    """
    for lane in range(_GENERATORS):
        bits = _draw(state, lane)
        normals[lane] = np.uint32(bits >> _word(32)).view(np.float32)
        normals[lane + _GENERATORS] = np.uint32(bits).view(np.float32)
    for lane in range(_GENERATORS):
        high, low = _single(normals[lane]).view(np.uint32), _single(normals[lane + _GENERATORS]).view(np.uint32)
        normals[lane] = radius_of(high, low)
    for lane in range(_GENERATORS):
        low = _single(normals[lane + _GENERATORS]).view(np.uint32)
        normals[lane], normals[lane + _GENERATORS] = normal_pair(normals[lane], low)
