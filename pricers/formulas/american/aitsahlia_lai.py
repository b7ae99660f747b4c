"""A piecewise-linear boundary in canonical coordinates (AitSahlia and Lai, 1999; Dey, 2008).

The boundary z(s) is solved node by node from value matching, between its value at expiry and the perpetual
boundary. s is proportional to the time to expiry, and z is the log boundary plus a multiple of s, so a line
in (s, z) is a line in (time, log boundary). The kernels use the latter, where a zero rate is an ordinary
case; `canonical_coordinates` maps the result. With n nodes the cost is n^2, and the price's error falls as
n^-2.5 when the nodes crowd towards expiry, or as n^-1.5 with the paper's even spacing.

Dey's tables are too high, and two of his formulae are corrected here: z(0) is -ln(alpha) for alpha > 1, and
the lower bound's logarithm has the other sign, which makes it the perpetual boundary, finite at alpha = 0.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Literal, NamedTuple

import numpy as np

from pricers.contracts.scenario import Scenario
from pricers.formulas.american.convergence import Trial, converge
from pricers.formulas.american.integral_greeks import readings, settled_with_greeks
from pricers.formulas.american.pieces import FAR, frontier_of, march, nodes_of, pieces_ending_at, premium_of
from pricers.formulas.american.premium import gauss_rule
from pricers.formulas.american.symmetric_put import Put, exercised, one_boundary_method, put_of
from pricers.greeks.settling import aims, settle
from pricers.result import Result

NODE_COUNTS = (16, 32, 64, 128, 256, 512, 1024, 2048)
FEWEST_LEVELS = 4  # 128 nodes, so that the boundary can be read off by linear interpolation
GREEK_LEVELS = 6  # 512 nodes, unless a tolerance is given: each level solves five boundaries
GREEK_SHRINK = 2.0**-1.5  # beside the boundary, gamma feels the error in the last piece's slope
POINTS = 4  # Gauss points a piece


class _Spacing(NamedTuple):
    power: float  # node i of n is at (i / n)^power of the horizon
    shrink: float  # what doubling the nodes does to the error, from the measured order
    tolerance: float  # the default, per unit of strike


_SPACINGS = {"graded": _Spacing(2.0, 2.0**-2.5, 2e-8), "even": _Spacing(1.0, 2.0**-1.5, 5e-7)}


def _trials(put: Put, horizon: float, power: float) -> Iterator[Trial]:
    deepest = put.reach()[1]
    held: dict[int, float] = {}
    for level, count in enumerate(NODE_COUNTS):
        pieces = pieces_ending_at(horizon * (np.arange(1, count + 1) / count) ** power)
        march(put.market, pieces, True, deepest, gauss_rule(POINTS))
        # The premium's quadrature is refined too, so that the gaps between levels show its error.
        premium, depth = premium_of(put, pieces, 10 + 4 * level), float(pieces[-1, FAR])
        # A coarse boundary can be clamped at the perpetual one, which hides its error. If that happened two levels
        # ago, the error may not have shrunk since, so the estimate takes in the whole change from that level.
        doubt = abs(premium - held.get(level - 2, premium))
        if depth >= deepest * (1.0 - 1e-9):
            held[level] = premium
        yield premium, depth, doubt, pieces


def price(
    scenario: Scenario,
    tolerance: float | None = None,
    spacing: Literal["graded", "even"] = "graded",
    greeks: bool = False,
) -> Result:
    if spacing not in _SPACINGS:
        raise ValueError(f"spacing must be 'graded' or 'even'; got {spacing!r}")
    put = put_of(scenario)
    if known := settled_with_greeks(scenario, put, greeks):
        return known
    power, shrink, relative_tolerance = _SPACINGS[spacing]
    most = len(NODE_COUNTS) if tolerance else GREEK_LEVELS
    tolerance = tolerance or relative_tolerance * scenario.strike
    horizon = put.reach()[0]
    result, pieces = converge(put, _trials(put, horizon, power), tolerance, shrink, FEWEST_LEVELS)
    found = None
    if greeks:
        trials_of = partial(_trials, horizon=horizon, power=power)
        levels = islice(readings(scenario, put, trials_of, partial(frontier_of, put.expiry)), most)
        found = settle(
            scenario, levels, exercised(scenario), aims(scenario, tolerance, put.deviation), GREEK_SHRINK, FEWEST_LEVELS
        )
    return replace(result, boundary=put.boundary(*nodes_of(pieces)), greeks=found)


METHOD = one_boundary_method("aitsahlia_lai", "exact", price, 3e-3, "AitSahlia-Lai piecewise-linear boundary")
