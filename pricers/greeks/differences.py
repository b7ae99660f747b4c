"""The Greeks that a method has no formula for, from extrapolated differences of its own prices.

Five points about the scenario give fourth order. Where they would cross a continuous barrier, a running
extreme or an exercise boundary, six points on one side stand in. The step balances the price's own error
against the gap to a rule of lower order, and the estimate is the sum of the two.
"""

import math
from collections.abc import Callable, Generator, Sequence
from dataclasses import replace
from typing import NamedTuple

from pricers.contracts.scenario import Scenario
from pricers.greeks.bumps import AXES, Axis, is_exercised, region, swing
from pricers.method import Method
from pricers.result import Greek, Greeks, Result

_WIDEST, _NARROWEST, _FOR_AN_APPROXIMATION = 1 / 4, 2.0**-13, 1 / 16  # first steps, as parts of an axis's scale
_SHRINKS = 6  # by four each
_NOISE_TO_GAP = 16.0  # a gap under this many times the noise is not worth a shorter step
# As parts of the Greek's size: a gap that is small enough, and one that shows a kink or a jump.
_SETTLED, _ROUGH = 1e-8, 1e-3
_ROUGH_FOR_AN_APPROXIMATION = 0.03
# An approximation has no estimate, so it would be blamed for the truncation. Its gap is small enough when it is
# this part of the notional, over a move of 10% in the spot or of ten points in the vol or the rate.
_HARMLESS = 0.5e-4
# Jumps with no diffusion leave kinks. One beside the centre puts 6/12 of itself in the slope, and 2/12 in the gap.
_KINK_TO_GAP = 3.0

Weights = tuple[float, ...]
Search = Generator[list[Scenario], list[Result], dict[str, Greek]]  # asks for prices, and returns Greeks


class _Stencil(NamedTuple):
    """For each derivative: its weights, and those of the differences that measure its truncation."""

    offsets: tuple[int, ...]
    weights: tuple[Weights, ...]
    gaps: tuple[tuple[Weights, ...], ...]


def _over(divisor: float, *weights: float) -> Weights:
    return tuple(weight / divisor for weight in weights)


_FOURTH = _over(12, 1, -4, 6, -4, 1)
_CENTRAL = _Stencil(
    (-2, -1, 0, 1, 2),
    (_over(12, 1, -8, 0, 8, -1), _over(12, -1, 16, -30, 16, -1)),
    # The first derivative gives the centre no weight, so it takes the fourth difference too, to see a kink there.
    ((_over(12, -1, 2, 0, -2, 1), _FOURTH), (_FOURTH,)),
)
_LAST_TWO = (1.0, -4.0, 6.0, -4.0, 1.0, 0.0), (-1.0, 5.0, -10.0, 10.0, -5.0, 1.0)  # terms of Newton's series
_ONE_SIDED = _Stencil(
    (0, 1, 2, 3, 4, 5),
    (_over(60, -137, 300, -300, 200, -75, 12), _over(12, 45, -154, 214, -156, 61, -10)),
    ((_over(4, *_LAST_TWO[0]), _over(5, *_LAST_TWO[1])), _LAST_TWO),
)


class _Derivative(NamedTuple):
    value: float
    gap: float
    noise: float


def with_greeks(
    method: Method,
    scenarios: Sequence[Scenario],
    results: Sequence[Result],
    price_many: Callable[[list[Scenario]], list[Result]],
) -> list[Result]:
    """Fill in what the results lack. Moved scenarios are priced together, so that they share work too."""
    found: list[dict[str, Greek]] = [{} for _ in results]
    waiting: list[tuple[int, Search, list[Scenario]]] = []

    def advance(index: int, search: Search, prices: list[Result] | None) -> None:
        try:
            waiting.append((index, search, next(search) if prices is None else search.send(prices)))
        except StopIteration as finished:
            found[index] |= finished.value

    for index, (scenario, result) in enumerate(zip(scenarios, results, strict=True)):
        for axis in AXES if result.status == "ok" else ():
            if lacking := [name for name in axis.greeks if not getattr(result.greeks, name, None)]:
                advance(index, _search(method, axis, scenario, result, lacking), None)
    while waiting:
        asked, waiting = waiting, []
        wanted = list(dict.fromkeys(moved for _, _, request in asked for moved in request))
        priced = dict(zip(wanted, price_many(wanted), strict=True))
        for index, search, request in asked:
            advance(index, search, [priced[moved] for moved in request])
    return [
        replace(result, greeks=(result.greeks or Greeks())._replace(**own)) if own else result
        for result, own in zip(results, found, strict=True)
    ]


def _search(method: Method, axis: Axis, scenario: Scenario, centre: Result, names: list[str]) -> Search:
    is_exact = method.kind == "exact"
    if axis.name == "vol" and _has_only_jumps(scenario):
        return {"vega": Greek(0.0, 0.0 if is_exact else None)}
    orders = {name: axis.greeks.index(name) + 1 for name in names}
    scale, size = axis.scale(scenario), swing(scenario)
    highest = max(orders.values())
    balanced = highest**2 * ((centre.error_estimate or 0.0) / size) ** (1 / (2 + highest))
    part = min(max(balanced, _NARROWEST), _WIDEST) if is_exact else _FOR_AN_APPROXIMATION
    # A power of two adds without rounding, and is the same for scenarios that could share work.
    step = 2.0 ** round(math.log2(scale * part))
    rough = _ROUGH if is_exact else _ROUGH_FOR_AN_APPROXIMATION
    weight = _KINK_TO_GAP if scenario.jumps is not None and not all(scenario.vol.values) else 1.0
    move = 0.1 * (scenario.spot if axis.name == "spot" else 1.0)

    line = _Line(method, axis, scenario, centre)
    greeks: dict[str, Greek] = {}
    gaps: dict[str, float] = {}
    for _ in range(_SHRINKS + 1):
        fitted = yield from line.fit(step)
        for name, order in list(orders.items()) if fitted else ():
            assert fitted is not None
            value, gap, noise = line.derivative(*fitted, order)
            excess = (gap - _NOISE_TO_GAP * noise) / (abs(value) + size / scale**order)
            if not is_exact and gap > gaps.get(name, math.inf):  # its own ripples now outweigh the truncation
                del orders[name]
            elif excess <= rough:
                greeks[name], gaps[name] = Greek(value + 0.0, weight * gap + noise if is_exact else None), gap
                is_harmless = not is_exact and gap * move**order <= _HARMLESS * scenario.notional
                if is_harmless or (is_exact and excess <= _SETTLED):
                    del orders[name]
        if not orders:
            break
        step /= 4.0
    reason = line.refusal or f"its price is not smooth in the {axis.name} here"
    return {name: greeks.get(name, Greek(None, reason=reason)) for name in names}


def _has_only_jumps(scenario: Scenario) -> bool:
    """The law then has a density, so the price moves with the square of a first bit of vol."""
    return scenario.jumps is not None and scenario.jumps.jump_rate == math.inf and not any(scenario.vol.values)


class _Line:
    """A scenario's prices along one axis, by the amount that it is moved."""

    def __init__(self, method: Method, axis: Axis, scenario: Scenario, centre: Result) -> None:
        self._axis, self._scenario = axis, scenario
        self._continuous = scenario.is_continuous or method.watches_continuously
        self._results = {0.0: centre}
        self.refusal: str | None = None

    def fit(self, step: float) -> Generator[list[Scenario], list[Result], tuple[_Stencil, float] | None]:
        """The first stencil that crosses no line, and its signed step."""
        home = region(self._scenario, self._continuous), is_exercised(self._scenario, self._results[0.0].price or 0.0)
        for stencil, signed in (_CENTRAL, step), (_ONE_SIDED, step), (_ONE_SIDED, -step):
            points = {offset * signed: self._axis.moved(self._scenario, offset * signed) for offset in stencil.offsets}
            if any(region(moved, self._continuous) != home[0] for moved in points.values()):
                continue
            if self._crosses(points, home[1]):
                continue
            unpriced = [amount for amount in points if amount not in self._results]
            self._results.update(zip(unpriced, (yield [points[amount] for amount in unpriced]), strict=True))
            if not self._crosses(points, home[1]):
                return stencil, signed
        return None

    def _crosses(self, points: dict[float, Scenario], exercised: bool) -> bool:
        """Whether a point that is already priced has no price, or lies across the exercise boundary."""
        for amount in points.keys() & self._results.keys():
            result = self._results[amount]
            if result.price is None:
                self.refusal = f"it has no price once the {self._axis.name} moves: {result.reason}"
            if result.price is None or is_exercised(points[amount], result.price) != exercised:
                return True
        return False

    def derivative(self, stencil: _Stencil, step: float, order: int) -> _Derivative:
        results = [self._results[offset * step] for offset in stencil.offsets]
        centre = self._results[0.0].price or 0.0
        changes = [(result.price or 0.0) - centre for result in results]
        errors = [(result.error_estimate or 0.0) + 4e-16 * abs(result.price or 0.0) for result in results]

        def total(weights: Sequence[float], terms: Sequence[float]) -> float:
            return math.fsum(weight * term for weight, term in zip(weights, terms, strict=True)) / step**order

        weights = stencil.weights[order - 1]
        gap = sum(abs(total(each, changes)) for each in stencil.gaps[order - 1])
        return _Derivative(total(weights, changes), gap, abs(total([abs(weight) for weight in weights], errors)))
