"""A slow judge for prices under jumps, which starts from the Lévy density and not the characteristic function.

Jumps of whole cells come at the rate that the density gives them, and jumps of one cell make up the missing
variance. The lattice moves with its own martingale drift, so a path that never jumps stays on its node.
A model's `log_moment` only sizes the lattice.

Heavy tails reach past any lattice. There the value is cash far below and shares far above, whose expectations are
known. What is left without them is small at both ends, so a jump that leaves the lattice earns nothing more.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.fft import irfft, rfft
from scipy.special import k1e

from pricers.contracts.scenario import LOOKBACK_PRODUCTS, Scenario
from pricers.models.base.levy import LevyModel
from pricers.numerics.arrays import Floats

_DAMPING = 0.5  # values are carried over exp(x / 2), so cash and shares wrap around the lattice alike
_DEPTH = 25.0  # the tails left out are exp(-25)
_WIDEST = 21.0  # half the lattice under heavy tails, which leaves out exp(-21)

OnDate = Callable[[float, Floats, Floats], Floats]  # time, log of the spot over today's, values if held


def _variance_density(model: LevyModel, x: Floats, power: float = 0.0) -> Floats:
    """x squared times the Lévy density, times exp(power x)."""
    p, size, weight = model.parameters, np.abs(x), power * x
    if model.name == "merton":
        normal = np.exp(weight - 0.5 * ((x - p["jump_mean"]) / p["jump_std"]) ** 2)
        return p["lambda"] * x**2 * normal / (p["jump_std"] * math.sqrt(math.tau))
    if model.name == "kou":
        share, decay = np.where(x > 0, p["p"], 1 - p["p"]), np.where(x > 0, p["eta_up"], p["eta_down"])
        return p["lambda"] * x**2 * share * decay * np.exp(weight * (share > 0) - decay * size)
    if model.name == "vg":
        lean = p["theta"] / p["sigma"] ** 2
        decay = math.sqrt(lean**2 + 2 / (p["nu"] * p["sigma"] ** 2))
        return size / p["nu"] * np.exp(weight + lean * x - decay * size)
    if model.name == "nig":
        steep = p["alpha"] * size
        return p["delta"] / math.pi * steep * k1e(steep) * np.exp(weight + p["beta"] * x - steep)
    return p["C"] * size ** (1 - p["Y"]) * np.exp(weight - np.where(x > 0, p["M"], p["G"]) * size)


def _jump_rates(model: LevyModel, jumps: Floats) -> Floats:
    """`jumps` are in the order of an FFT: zero, one cell, and so on round to minus one cell.

    The variance is matched under a bell, so that the jumps that leave the lattice have no part in it.
    """
    cell, log_step, bell = jumps[1], 0.004, jumps.max() / 6.0
    sizes = np.exp(np.arange(-250.0, 5.0, log_step))
    both_ways = _variance_density(model, sizes) + _variance_density(model, -sizes)
    variance = log_step * (sizes * both_ways * np.exp(-((sizes / bell) ** 2))).sum()
    rates = np.append(0.0, cell * _variance_density(model, jumps[1:]) / jumps[1:] ** 2)
    rates[[1, -1]] += (variance - (rates * jumps**2 * np.exp(-((jumps / bell) ** 2))).sum()) / (2 * cell**2)
    return rates


def _leaving_rate(model: LevyModel, low: float, high: float, power: float) -> float:
    """The integral of exp(power x) over the jumps under `low` or over `high`."""
    log_step = 0.05
    beyond = np.exp(np.arange(-35.0, 35.0, log_step))
    rates = (_variance_density(model, x, power) / x**2 for x in (low - beyond, high + beyond))
    return float(log_step * sum(beyond @ rate for rate in rates))


def _reach(scenario: Scenario, model: LevyModel) -> float:
    """Chernoff's bound on a fall, and on a rise with the share as numeraire."""
    low, high = np.clip(model.moment_range, -200.0, 200.0)
    variance, parts = scenario.vol.squared().integral(scenario.expiry), np.geomspace(0.005, 0.98, 60)
    reaches = []
    for numeraire, extra in (0.0, low * parts), (1.0, (high - 1.0) * parts):
        powers = numeraire + extra
        with np.errstate(over="ignore", invalid="ignore"):
            moments = scenario.expiry * model.log_moment(powers.astype(complex)).real + 0.5 * variance * powers**2
        reaches.append(np.nanmin((np.maximum(moments, 0.0) + _DEPTH) / np.abs(extra)))
    return float(max(reaches))


class _Lattice:
    def __init__(self, scenario: Scenario, nodes: int) -> None:
        assert scenario.model is not None
        self._scenario, model = scenario, scenario.model
        self._growth = model.log_growth
        reach = _reach(scenario, model)
        half, self._is_heavy = min(reach, _WIDEST), reach > _WIDEST
        if self._is_heavy or scenario.product in LOOKBACK_PRODUCTS:  # the drift carries the kinks off the centre
            half += abs(self._drift(scenario.expiry))
        if scenario.product in LOOKBACK_PRODUCTS:  # a new extreme restarts the path away from the centre
            half += abs(math.log(_extreme(scenario) / scenario.spot))
        self.cell = 2.0 * half / nodes
        self._x = (np.arange(nodes) - nodes // 2) * self.cell
        jumps = np.fft.ifftshift(self._x)
        rates = _jump_rates(model, jumps)
        ends = -half - self.cell / 2, half - self.cell / 2
        leaving, leaving_shares = (_leaving_rate(model, *ends, power) for power in (0.0, 1.0))
        self._growth = float((rates * np.expm1(jumps)).sum()) + leaving_shares - leaving
        self._jump_symbol = rfft(rates * np.exp(_DAMPING * jumps)).conj() - rates.sum() - leaving
        self._diffusion_symbol = 0.5 * (_DAMPING + 1j * math.pi / half * np.arange(nodes // 2 + 1)) ** 2
        tails = 10 * math.exp(-(_WIDEST if self._is_heavy else _DEPTH))
        self.rounding = 1e-15 * rates.sum() * scenario.expiry + 1e-14 * math.exp(0.5 * half) + tails

    def _drift(self, time: float) -> float:
        s = self._scenario
        return (
            s.rate.integral(time) - s.dividend.integral(time) - s.vol.squared().integral(time) / 2 - self._growth * time
        )

    def _far_lines(self, values: Floats, spots: Floats) -> tuple[float, Floats | float]:
        return (values[0], values[-1] / spots[-1] * spots) if self._is_heavy else (0.0, 0.0)

    def value(self, payoff: Callable[[Floats], Floats], on_date: OnDate) -> float:
        s, weights = self._scenario, np.exp(_DAMPING * self._x)
        dates, variance = s.monitoring_times().tolist(), s.vol.squared()
        values, later, step, factor = payoff(self._x + self._drift(s.expiry)), s.expiry, None, None
        for time in [*reversed(dates), 0.0]:
            if later > time:
                years, spread = later - time, variance.integral(later) - variance.integral(time)
                if step is None or not np.allclose(step, (years, spread), rtol=1e-12, atol=0.0):
                    step, factor = (years, spread), np.exp(years * self._jump_symbol + spread * self._diffusion_symbol)
                discount = math.exp(s.rate.integral(time) - s.rate.integral(later))
                cash, shares = self._far_lines(values, weights**2)
                rest = weights * irfft(factor * rfft((values - cash - shares) / weights))
                values = discount * (rest + cash + shares * math.exp(years * self._growth + spread / 2))
            values, later = on_date(time, self._x + self._drift(time), values) if time else values, time
        return float(values[len(values) // 2])


def _extreme(scenario: Scenario) -> float:
    """The level that a fixing has to pass to count."""
    levels = [level for level in (scenario.running_extreme, scenario.strike) if level] or [scenario.spot]
    return max(levels) if scenario.tracks_maximum else min(levels)


def _lookback(s: Scenario, lattice: _Lattice) -> float:
    """Values are in units of the extreme, as a function of the log of the spot over it."""
    side, extreme = 1.0 if s.tracks_maximum else -1.0, _extreme(s)
    start, is_fixed = math.log(s.spot / extreme), s.product == "lookback_fixed"
    sets_extreme = None if is_fixed or s.running_extreme else s.monitoring_times()[0]

    def fix(time: float, x: Floats, values: Floats) -> Floats:
        # The payoff has a kink at the extreme, so its value there is extrapolated from the inside.
        near = int(np.searchsorted(x, -start)) - s.tracks_maximum
        slope = (values[near] - values[near - int(side)]) / (side * lattice.cell)
        renewed = np.exp(start + x) * (values[near] - slope * (start + x[near]))
        return renewed if time == sets_extreme else np.where(side * (start + x) > 0.0, renewed, values)

    if is_fixed:
        return side * (extreme * lattice.value(np.ones_like, fix) - s.strike * math.exp(-s.rate.integral(s.expiry)))
    return extreme * lattice.value(lambda x: np.maximum(-side * np.expm1(start + x), 0.0), fix)


def _price(s: Scenario, lattice: _Lattice) -> float:
    def option(x: Floats) -> Floats:
        return np.maximum(s.sign * (s.spot * np.exp(x) - s.strike), 0.0) * (s.product != "touch")

    def knock_out(payoff: Callable[[Floats], Floats], rebate: float) -> float:
        def watch(time: float, x: Floats, values: Floats) -> Floats:
            alive = np.ones_like(x)
            for side, curve in (1.0, s.lower), (-1.0, s.upper):
                if curve and 0.0 < (level := curve.at(np.array([time]))[0]) < math.inf:
                    alive -= np.clip(0.5 - side * (x - math.log(level / s.spot)) / lattice.cell, 0.0, 1.0)
            wait = 1.0 if s.rebate_at == "hit" else math.exp(s.rate.integral(time) - s.rate.integral(s.expiry))
            return alive * values + (1.0 - alive) * rebate * wait

        return lattice.value(payoff, watch)

    if s.product in LOOKBACK_PRODUCTS:
        return _lookback(s, lattice)
    if s.product == "bermudan":
        return lattice.value(option, lambda _, x, values: np.maximum(values, option(x)))
    if s.product == "touch":  # a one-touch pays as a knock-out's rebate does
        return knock_out(option, s.rebate) if s.knock == "in" else knock_out(lambda x: np.full_like(x, s.rebate), 0.0)
    if s.knock == "out":
        return knock_out(option, s.rebate)
    vanilla = lattice.value(option, lambda _, x, values: values)
    return vanilla if s.product == "european" else vanilla + knock_out(lambda x: s.rebate - option(x), 0.0)


def lattice_price(scenario: Scenario, nodes: int = 2**19) -> tuple[float, float]:
    """The price of a live contract with time left, and its error: the spread of three lattices, plus rounding."""
    lattices = [_Lattice(scenario, nodes // coarseness) for coarseness in (1, 2, 4)]
    prices = [_price(scenario, lattice) for lattice in lattices]
    return prices[0], max(prices) - min(prices) + lattices[0].rounding * scenario.notional
