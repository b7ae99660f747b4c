"""One pass back through a claim's dates.

A state's value is a line in the spot, whose mean is known, plus exp(damping x) times a Fourier series in x at each
variance. The line is the one that lets the rest repeat smoothly. Steps act on the series' terms, and events on its
values on a grid.
"""

import math
from functools import lru_cache

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft
from scipy.special import erfc

from pricers.engines.fourier_series.edges import HALF_WIDTH, resampled, weights_between, where_positive
from pricers.engines.fourier_series.pieces import Date, Line, held
from pricers.engines.fourier_series.reach import Frame
from pricers.engines.fourier_series.variance import Stepper
from pricers.models.base.steps import Steps
from pricers.numerics.arrays import Floats

NODES_A_TERM = 4
FEWEST_TERMS = 64


def step_lengths(steps: Steps) -> list[float]:
    """Equal where they differ only by rounding, so that they share their maps."""
    return [float(f"{years:.11e}") for years in steps.years]


def terms_for(frame: Frame, bandwidth: float) -> int:
    return int(next_fast_len(math.ceil(bandwidth * frame.length / (2.0 * math.pi)), real=True))


class _Grid:
    """Values on it are damped, and are by state, variance and node."""

    def __init__(self, frame: Frame, count: int) -> None:
        self.frame, self.count, self.spacing = frame, count, frame.length / count
        self.logs = frame.start + self.spacing * np.arange(count)
        self.cash, self.share = np.exp(-frame.damping * self.logs), np.exp((1.0 - frame.damping) * self.logs)
        self._span = lru_cache(64)(self._span_of)

    def line(self, sides: Floats) -> Floats:
        """By state, from the lines far below and far above. It leaves of each the same, once damped, a period apart."""
        growths = (self.frame.damping - np.arange(2)) * self.frame.length
        return sides[:, 0] / -np.expm1(-growths) - sides[:, 1] / np.expm1(growths)

    def _damped(self, line: Line | Floats, nodes: slice) -> Floats:
        return line[0] * self.cash[nodes] + line[1] * self.share[nodes]

    def _span_of(self, low: float, high: float) -> tuple[slice, float, float, Floats]:
        """The nodes that a piece weights, its ends as places among those, and the weights."""
        start, stop = ((end - self.frame.start) / self.spacing for end in (low, high))
        first, last = int(max(start - HALF_WIDTH, 0)), int(min(stop + HALF_WIDTH + 1, self.count))
        start, stop = start - first, stop - first
        weights = weights_between(np.zeros(1, np.int64), np.array([start]), np.array([stop]), (1, last - first))
        return slice(first, last), start, stop, weights[0]

    def _before_drop(self, values: Floats, lines: Floats, date: Date) -> tuple[Floats, Floats]:
        """The same values by the spot before the dividend. Below the grid, they follow the line that holds there."""
        spots = np.exp(self.logs) - date.drop
        first = int(spots.searchsorted(math.exp(self.frame.start)))
        logs, moved = np.log(spots[first:]), np.empty_like(values)
        moved[..., first:] = resampled(values, (logs - self.frame.start) / self.spacing)
        moved[..., first:] *= np.exp(self.frame.damping * (logs - self.logs[first:]))
        cash, shares = (date.after[:, 0] - lines).T[:, :, None, None]
        moved[..., :first] = (cash + shares * spots[:first]) * self.cash[:first]
        return moved, np.column_stack((lines[:, 0] - date.drop * lines[:, 1], lines[:, 1]))

    def before(self, values: Floats, date: Date) -> Floats:
        lines, new_lines, earlier = self.line(date.after), self.line(date.before), np.zeros_like(values)
        if date.drop:
            values, lines = self._before_drop(values, lines, date)
        for state, pieces in enumerate(date.pieces):
            for low, high, outcome in pieces:
                nodes, start, stop, weights = self._span(low, high)
                if outcome.to is None or outcome.is_wiped_out:
                    kept = self._damped(held(outcome, date.after, 0, date.drop) - new_lines[state], nodes)[None]
                else:
                    line = outcome.paid + (lines[outcome.to] - new_lines[state])
                    kept = values[outcome.to, :, nodes] + self._damped(line, nodes)
                if outcome.offer:
                    gains = self._damped(outcome.offer - new_lines[state], nodes) - kept
                    earlier[state, :, nodes] += gains * where_positive(gains, start, stop)
                kept *= weights
                earlier[state, :, nodes] += kept
        return earlier


def roll_back(dates: list[Date], steps: Steps, frame: Frame, stepper: Stepper, bandwidth: float) -> Floats:
    """Today's value, and its first two derivatives in the log spot.

    At a variance near zero a step hardly smooths an edge. So the series is faded out, which keeps its ripples local.
    """
    terms = terms_for(frame, bandwidth)
    grid, powers = _Grid(frame, NODES_A_TERM * terms), stepper.powers(np.arange(float(terms)))
    fade = 0.5 * erfc((powers.imag / bandwidth - 0.8) / 0.05)
    series = np.zeros((len(dates[0].pieces), len(stepper.variances.nodes), terms), np.complex128)
    rows = zip(step_lengths(steps), steps.carry.tolist(), steps.interest.tolist(), strict=True)
    for date, (years, carry, interest) in zip(dates, reversed([*rows]), strict=True):
        values = grid.before(irfft(series, grid.count, norm="forward"), date)
        series = rfft(values, norm="forward")[..., :terms] * (fade * np.exp(carry * powers - interest))
        series = stepper.back(series, years)
    today = stepper.variances.today @ series[0] * np.exp(-1j * powers.imag * frame.start)
    today[1:] *= 2.0
    cash, shares = grid.line(dates[-1].before)[0] * np.exp(np.array([0.0, carry]) - interest)
    return np.asarray((powers ** np.arange(3)[:, None] @ today).real + shares + np.array([cash, 0.0, 0.0]))
