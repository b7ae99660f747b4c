"""A put's boundary in pieces whose logarithm is linear in time, solved one at a time back from expiry.

`pieces[i]` is (the time to expiry at which piece i ends, its depth at the end nearer expiry, its depth at the
far end). A piece starts where the last one ended, and the first at expiry. Depths may jump between pieces.
"""

import math
from functools import partial

import numpy as np

from pricers.formulas.american.premium import Frontier, chance_sign, discount_factor, gauss_rule, premium, premium_rule
from pricers.formulas.american.symmetric_put import Market, Put
from pricers.numerics.arrays import Floats
from pricers.numerics.elementary import cdf_and_bell
from pricers.numerics.jit import kernel, vector_kernel
from pricers.numerics.normal import ROOT_TWO_PI

END, NEAR, FAR = 0, 1, 2
MOST_ITERATIONS = 80
PREMIUM_POINTS = 16  # Gauss points a panel

# The rows of a node's quadrature rule. The boundary's depth at a point is KNOWN + TIED * the unknown depth.
_ROOT_WAIT, _CASH, _SHARE, _KNOWN, _TIED = range(5)


def pieces_ending_at(ends: Floats) -> Floats:
    pieces = np.zeros((len(ends), 3))
    pieces[:, END] = ends
    return pieces


@vector_kernel
def _node_rule(market: Market, pieces: Floats, index: int, tie: float, gauss: Floats) -> Floats:
    """Gauss points in the root of the wait on each piece so far, and a last point for the European term."""
    rate, dividend, _, start = market
    time, per_piece = pieces[index, END], gauss.shape[1]
    last = (index + 1) * per_piece
    rule = np.zeros((5, last + 1))
    high = math.sqrt(time)
    for piece in range(index + 1):
        low = math.sqrt(time - pieces[piece, END])
        near, far = pieces[piece, NEAR], pieces[piece, FAR] if piece < index else 0.0
        inverse = 1.0 / (high + low)
        for point in range(per_piece):
            at, root_wait = piece * per_piece + point, low + (high - low) * gauss[0, point]
            nearness = gauss[0, point] * (root_wait + low) * inverse
            rule[_ROOT_WAIT, at] = root_wait
            rule[_CASH, at] = 2.0 * root_wait * (high - low) * gauss[1, point]
            rule[_KNOWN, at] = far + (near - far) * nearness
            rule[_TIED, at] = 0.0 if piece < index else 1.0 + (tie - 1.0) * nearness
        high = low
    for at in range(last):
        wait, weight = rule[_ROOT_WAIT, at] ** 2, rule[_CASH, at]
        rule[_CASH, at] = weight * rate * discount_factor(rate * wait)
        rule[_SHARE, at] = weight * dividend * discount_factor(dividend * wait)
    rule[_ROOT_WAIT, last], rule[_KNOWN, last] = math.sqrt(time), start
    rule[_CASH, last], rule[_SHARE, last] = math.exp(-rate * time), math.exp(-dividend * time)
    return rule


@vector_kernel
def _mismatch(market: Market, rule: Floats, depth: float) -> tuple[float, float, float]:
    """Value less payoff on the boundary; its derivative in the depth; and its derivative in the log spot.

    This is equation 14 of Dey (2008) as B D - N, where N and D are the discounted chances of not being
    exercised under the two numeraires. Unlike the premium's terms, they are small where the mismatch is.
    """
    rate, dividend, vol, start = market
    side = chance_sign(market, rule[_ROOT_WAIT, -1] ** 2, depth)
    level = math.exp(start - depth)
    cash = share = slope = tied_slope = 0.0
    for at in range(rule.shape[1]):
        root_wait = rule[_ROOT_WAIT, at]
        deviation = vol * root_wait
        inverse = 1.0 / deviation
        gap = rule[_KNOWN, at] + (rule[_TIED, at] - 1.0) * depth
        d1 = (gap + (rate - dividend) * root_wait * root_wait) * inverse + 0.5 * deviation
        share_chance, share_bell = cdf_and_bell(side * d1)
        cash_chance, cash_bell = cdf_and_bell(d1 - deviation)
        cash += rule[_CASH, at] * cash_chance
        share += rule[_SHARE, at] * share_chance
        density = (level * rule[_SHARE, at] * share_bell - rule[_CASH, at] * cash_bell) * inverse
        slope += density
        tied_slope += density * rule[_TIED, at]
    share = level * (share if side > 0.0 else 1.0 - share)
    pasting = share + slope / ROOT_TWO_PI
    return share - cash, tied_slope / ROOT_TWO_PI - pasting, pasting


@kernel
def match_value(
    market: Market, pieces: Floats, index: int, tie: float, deepest: float, precision: float, gauss: Floats
) -> float:
    """Set a piece's far depth so that the put is worth its payoff there; return the kink that it leaves.

    On entry the far depth is a guess. The near depth becomes its value on entry plus `tie` times the far one.
    Newton's method is kept between the boundary's value at expiry and the perpetual boundary.
    """
    rate, dividend, vol, _ = market
    time = pieces[index, END]
    rule = _node_rule(market, pieces, index, tie, gauss)
    # With no interest there may be no perpetual boundary; nothing is exercised this far from the strike.
    low, high = 0.0, min(deepest, 12.0 * vol * math.sqrt(time) + (abs(rate - dividend) + vol * vol) * time)
    precision = precision * high + 1e-15
    depth = pieces[index, FAR] if low < pieces[index, FAR] <= high else 0.2 * high
    step, pasting = math.inf, 0.0
    for _ in range(MOST_ITERATIONS):
        excess, slope, pasting = _mismatch(market, rule, depth)
        if excess > 0.0:
            low = depth
        else:
            high = depth
        newton = -excess / slope
        trusted = slope < 0.0 and low <= depth + newton <= high and abs(newton) < 0.7 * abs(step)
        step = newton if trusted else 0.5 * (low + high) - depth
        depth += step
        if abs(step) <= (precision if trusted else 1e-3 * precision):
            break
    pieces[index, FAR] = depth
    pieces[index, NEAR] += tie * depth
    return pasting


@kernel
def march(market: Market, pieces: Floats, joined: bool, deepest: float, gauss: Floats) -> None:
    """Solve every piece in turn: a continuous line if `joined`, and a step function if not."""
    root = earlier_root = depth = earlier_depth = 0.0
    for index in range(len(pieces)):
        next_root = math.sqrt(pieces[index, END])
        slope = (depth - earlier_depth) / (root - earlier_root) if index else 0.0
        pieces[index, NEAR] = depth if joined else 0.0
        pieces[index, FAR] = min(depth + slope * (next_root - root), deepest)
        match_value(market, pieces, index, 0.0 if joined else 1.0, deepest, 1e-8, gauss)
        earlier_root, earlier_depth, root, depth = root, depth, next_root, pieces[index, FAR]


@kernel
def _depths_at(pieces: Floats, expiry: float, roots: Floats) -> Floats:
    """At decreasing values of (time left / expiry)^(1/4)."""
    piece, depths = len(pieces) - 1, np.empty(len(roots))
    for at in range(len(depths)):
        time = expiry * roots[at] ** 4
        while piece > 0 and time < pieces[piece - 1, END]:
            piece -= 1
        begin = pieces[piece - 1, END] if piece else 0.0
        farness = min((time - begin) / (pieces[piece, END] - begin), 1.0)
        depths[at] = pieces[piece, NEAR] + (pieces[piece, FAR] - pieces[piece, NEAR]) * farness
    return depths


@kernel
def _premium(market: Market, moneyness: float, expiry: float, pieces: Floats, gauss: Floats) -> float:
    last = len(pieces) - 1
    kinks = np.empty(len(pieces))
    for index in range(len(pieces)):
        kinks[index] = pieces[last - index, END]
    rule = premium_rule(market, expiry, moneyness - market[3] + pieces[last, FAR], kinks, gauss)
    return premium(market, moneyness, rule[0], rule[2], _depths_at(pieces, expiry, rule[1]))


def frontier_of(expiry: float, pieces: Floats) -> Frontier:
    return Frontier(float(pieces[-1, FAR]), pieces[::-1, END].copy(), partial(_depths_at, pieces, expiry))


def premium_of(put: Put, pieces: Floats, points: int = PREMIUM_POINTS) -> float:
    """Per unit of strike. The boundary is flat past the last piece."""
    return _premium(put.market, put.moneyness, put.expiry, pieces, gauss_rule(points))


def value_of(put: Put, pieces: Floats) -> float:
    if put.moneyness <= put.start - pieces[-1, FAR]:
        return put.payoff
    return put.european() + put.strike * premium_of(put, pieces)


def nodes_of(pieces: Floats) -> tuple[Floats, Floats]:
    """Times to expiry and depths of the points that were solved for, after the known one at expiry."""
    return np.concatenate(([0.0], pieces[:, END])), np.concatenate(([0.0], pieces[:, FAR]))
