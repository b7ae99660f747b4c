"""Asians by Fourier convolution (Carverhill and Clewlow, 1990; Benhamou, 2002), under any Lévy model.

`spectrum` gives the characteristic function of the log of the average, and Parseval's identity gives the price, delta
and gamma. The sum is tapered at several cutoffs, and its changes are the estimate. The error falls as that function
does: exponentially with a diffusion, and as a power of the cutoff beside a pure-jump law's peak. The cost is m FFTs.
"""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np

from pricers.contracts.scenario import Scenario
from pricers.engines.averages import TERMS, Fixings, Put, price_averages
from pricers.engines.convolution.spectrum import MARGIN, Spectrum, spectrum_of, taper
from pricers.engines.convolution.window import NEGLECTED, Window, window_of
from pricers.greeks.derivatives import Derivatives
from pricers.method import Method
from pricers.models.base.model import BLACK_SCHOLES, LEVY
from pricers.needs import at_most
from pricers.numerics.arrays import Complexes
from pricers.result import Result

MAX_DATES = 10_000
_FEWEST_NODES, _MOST_NODES = 1024, 2**18
_MOST_WORK = 8_000_000  # nodes times dates, which is about a second
_LEAST_FREQUENCY = 40.0  # of a grid. log(1 + exp(y)) mixes frequencies that are within about 12 of each other
_FLAT = 0.25  # of a cutoff
_SAFETY = 3.0  # fitted
_SLOWEST_RATE = 0.9  # of one change to the one before: any slower, and a derivative is taken not to converge


def _kernels(spectrum: Spectrum, level: float) -> tuple[Complexes, Complexes, Complexes]:
    """Over the window, and over the strike: the transforms of min(exp(y), strike), of y > level, and of a spike there.

    `level` is the log of the strike, from the centre.
    """
    powers, low, high = spectrum.powers, spectrum.low, spectrum.high
    cut = min(max(level, low), high)
    at_the_cut = np.exp(-powers * cut)
    above = -at_the_cut * np.expm1(-powers * (high - cut)) / powers
    below = at_the_cut * math.exp(min(cut - level, 0.0)) * -np.expm1((powers - 1.0) * (cut - low)) / (1.0 - powers)
    return above + below, above, at_the_cut * (cut == level)


def _summed(terms: Complexes, floor: float) -> tuple[float, float]:
    """The sum over all frequencies of both signs, and its error.

    A change between cutoffs is measured with its Hilbert transform, since the two do not vanish together by chance.
    """
    fractions = np.arange(len(terms)) / len(terms)
    sums = [2.0 * complex(terms @ taper(fractions * 2**halvings, _FLAT)) - terms[0] for halvings in range(4)]
    last, second, first = (max(abs(change), 1e-300) for change in np.diff(sums))
    if last <= floor:
        return sums[0].real, last + floor
    # A geometric series leaves rate / (1 - rate) of its last term. Against an atom, the price's rate is a half.
    rate, change = min(last / second, _SLOWEST_RATE), max(last, second * min(second / first, 0.5) ** 2)
    return sums[0].real, _SAFETY * change * max(1.0, rate / (1.0 - rate)) + floor


def _put(spectrum: Spectrum, strike: float, forward: float, dates: int) -> Derivatives:
    level, period = math.log(strike) - spectrum.centre, spectrum.high - spectrum.low
    tails, values, errors = 4.0 * NEGLECTED * (strike + forward), [], []
    # Fitted: each date's FFTs leave noise in every frequency, and the strike's place has a last digit.
    noise = (2e-15 + 4e-16 * dates) * abs(spectrum.values[0])
    blur = 4e-16 * (1.0 + abs(math.log(strike)) + abs(level)) * math.sqrt(dates)
    for order, kernel in enumerate(_kernels(spectrum, level)):
        terms: Complexes = spectrum.values * kernel * complex(strike / period)
        floor = noise * strike * float(np.linalg.norm(kernel)) / period
        floor += blur * abs(2.0 * terms @ (spectrum.powers * taper(np.linspace(0.0, 1.0, len(terms)), _FLAT)))
        value, error = _summed(terms, floor + tails * (1.0 + 100.0 / period) ** (order == 2))
        values.append(value if order == 2 else strike - value)
        errors.append(error if not order or error < 0.01 * (abs(value) + strike) else math.inf)
    return Derivatives(values, errors)


def _node_counts(fixings: Fixings, window: Window) -> list[int]:
    """Powers of two, in the order in which they are tried."""
    is_one_sum = fixings.weights is not None and not fixings.jumps
    most = max(min(_MOST_NODES, _MOST_WORK // (1 if is_one_sum else len(fixings.means))), 2 * _FEWEST_NODES)
    finest = most.bit_length() - 1
    least = 2 * MARGIN + window.length / math.pi * _LEAST_FREQUENCY
    first = math.ceil(math.log2(max(least, _FEWEST_NODES)))
    if _comes_back(fixings):
        first = max(first, finest)
    return [2**power for power in (*range(first, finest, 2 if fixings.jumps else 1), max(first, finest))]


def _comes_back(fixings: Fixings) -> bool:
    """Whether the characteristic function dips and rises again, as it does when the jumps are all of about one size.

    A quiet band then says nothing of those above it.
    """
    frequencies = 2.0 ** np.arange(-2.0, 24.0, 1 / 32)
    logs = fixings.years.sum() * fixings.jump_exponent(1j * frequencies.astype(np.complex128)).real
    logs -= 0.5 * fixings.variances[0] * frequencies**2
    later = np.maximum.accumulate(logs[::-1])[::-1]
    return bool(((later > logs + 2.0) & (later > math.log(NEGLECTED))).any())


def _put_of(fixings: Fixings) -> Put:
    window = window_of(fixings)
    spectrum, counts = cache(lambda nodes: spectrum_of(fixings, window, nodes)), _node_counts(fixings, window)
    dates = len(fixings.means)

    def put(strike: float, tolerance: float) -> Derivatives:
        rounding = (10.0 * NEGLECTED + 1e-15 * dates) * (strike + fixings.forward)
        for nodes in counts:
            found = _put(spectrum(nodes), strike, fixings.forward, dates)
            if found.errors[0] <= max(tolerance, rounding):
                break
        return found

    return put


def price_many(scenarios: Sequence[Scenario], tolerance: float | None = None, greeks: bool = False) -> list[Result]:
    return price_averages(scenarios, _put_of, tolerance, greeks)


def cost(scenario: Scenario) -> float:
    dates = scenario.monitoring or 1
    if scenario.has_jumps:
        return 3e-2 + min(4e-3 * dates, 1.0 + 3e-4 * dates)
    return 2e-3 + 2e-4 * dates * (scenario.average == "arithmetic")


METHOD = Method(
    name="convolution",
    kind="exact",
    products=("asian",),
    terms=TERMS,
    models=(BLACK_SCHOLES, LEVY),
    price_many=price_many,
    why_not=at_most(MAX_DATES),
    cost=cost,
    summary="Carverhill-Clewlow recursion by FFT: Asians on any dates and curves, under any Lévy model",
)
