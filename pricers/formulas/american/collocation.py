"""A put's boundary as one polynomial, fixed by smooth pasting at Chebyshev nodes.

With x = (time to expiry / horizon)^(1/4), the depth is x P(x). The fourth root spreads out the boundary's
start, which goes as sqrt(-tau ln tau), and the bend that follows it when the dividend is just above the rate.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from pricers.formulas.american.premium import chance_sign, discount_factor, gauss_rule
from pricers.formulas.american.symmetric_put import Market
from pricers.numerics.arrays import Floats
from pricers.numerics.elementary import cdf_and_bell
from pricers.numerics.jit import kernel, vector_kernel
from pricers.numerics.normal import ROOT_TWO_PI

MOST_ITERATIONS = 40


class Tables(NamedTuple):
    """What a scheme needs on a unit horizon. A node's last point is at expiry, for the European term."""

    nodes: Floats  # x, increasing to 1
    points: Floats  # two rows, node after node: the root of the wait, and the quadrature weight
    basis: Floats  # [j, point]: the depth at a point, per unit of depth at node j
    to_series: Floats  # [degree, j]: from the depths at the nodes to P's Chebyshev coefficients


@cache
def tables(node_count: int, point_count: int) -> Tables:
    # The Chebyshev node nearest to expiry is left out: it weighs nothing in a price.
    nodes = np.sin(0.5 * np.pi * np.arange(2, node_count + 2) / (node_count + 1)) ** 2
    to_series = np.linalg.inv(chebvander(2.0 * nodes - 1.0, node_count - 1)) / nodes
    w, weights = np.append(gauss_rule(point_count - 1), [[1.0], [0.0]], axis=1)
    root = 1.0 - w * w  # the time left at a point is the node's times root^4
    root_waits = np.outer(nodes**2, w * np.sqrt((1.0 + root) * (1.0 + root * root)))
    weights = np.outer(nodes**4, 8.0 * w * root**3 * weights)
    weights[:, -1] = 1.0
    x = np.outer(nodes, root).ravel()
    basis = (chebvander(2.0 * x - 1.0, node_count - 1) @ to_series).T * x
    points = np.array([root_waits.ravel(), weights.ravel()])
    return Tables(nodes, points, np.ascontiguousarray(basis), np.ascontiguousarray(to_series))


@vector_kernel
def depths_at(series: Floats, roots: Floats, scale: float) -> Floats:
    """The depth at x = scale * roots, by Clenshaw's recurrence. It is flat past x = 1."""
    count = len(roots)
    x, last, before = np.empty(count), np.zeros(count), np.zeros(count)
    for point in range(count):
        x[point] = min(scale * roots[point], 1.0)
    for degree in range(len(series) - 1, 0, -1):
        coefficient = series[degree]
        for point in range(count):
            before[point] = coefficient + (4.0 * x[point] - 2.0) * last[point] - before[point]
        last, before = before, last
    for point in range(count):
        value = series[0] + (2.0 * x[point] - 1.0) * last[point] - before[point]
        last[point] = x[point] * value
    return last


@vector_kernel
def _solve_in_place(system: Floats) -> None:
    """Gaussian elimination with pivoting. The last column is the right-hand side, and then the solution."""
    size = len(system)
    pivot_row = np.empty(size + 1)
    for column in range(size):
        pivot = column
        for row in range(column + 1, size):
            if abs(system[row, column]) > abs(system[pivot, column]):
                pivot = row
        # Whole rows: a loop from zero vectorises, which more than pays for the entries already eliminated.
        for entry in range(size + 1):
            pivot_row[entry] = system[pivot, entry]
            system[pivot, entry] = system[column, entry]
            system[column, entry] = pivot_row[entry]
        for row in range(column + 1, size):
            factor = system[row, column] / pivot_row[column]
            for entry in range(size + 1):
                system[row, entry] -= factor * pivot_row[entry]
    for row in range(size - 1, -1, -1):
        for entry in range(row + 1, size):
            system[row, size] -= system[row, entry] * system[entry, size]
        system[row, size] /= system[row, row]


@vector_kernel
def _integrands(market: Market, horizon: float, points: Floats, past: Floats, terms: Floats) -> None:
    """Turn each point's log moneyness (row 0) and side (row 1) into the four terms of `_linearise`."""
    rate, dividend, vol, start = market
    root_horizon = math.sqrt(horizon)
    for point in range(len(past)):
        root_wait = root_horizon * points[0, point]
        wait, deviation = root_wait * root_wait, vol * root_wait
        inverse = 1.0 / deviation
        d1 = (terms[0, point] + (rate - dividend) * wait) * inverse + 0.5 * deviation
        chance, bell = cdf_and_bell(terms[1, point] * d1)
        weight = points[1, point] * discount_factor(dividend * wait)
        density = weight * bell * inverse * (1.0 / ROOT_TWO_PI)
        terms[0, point] = weight * chance
        terms[1, point] = density
        terms[2, point] = density * discount_factor(start - past[point])
        terms[3, point] = d1 * inverse


@vector_kernel
def _linearise(market: Market, horizon: float, points: Floats, basis: Floats, depths: Floats, system: Floats) -> None:
    """Fill `system` with the Jacobian and the residual of smooth pasting at each node:

        e^-q tau Phi(d1) + int e^-qt (q Phi(d1) + (q - r / B) phi(d1) / (vol sqrt t)) dt = 0.

    The residual is the log of the positive terms over the negative ones, which stays nearly quadratic in the
    depth where the terms themselves are Gaussian tails. Where `chance_sign` is -1, Phi(d1) is written as
    1 - Phi(-d1), and the ones add up to 1.
    """
    rate, dividend, _, start = market
    size, total = basis.shape
    per_node = total // size
    last = per_node - 1
    past, terms = np.zeros(total), np.empty((4, total))
    for node in range(size):
        depth = depths[node]
        for point in range(total):
            past[point] += basis[node, point] * depth
    by_node, past_by_node = terms.reshape(4, size, per_node), past.reshape(size, per_node)
    basis_by_node, sides = basis.reshape(size, size, per_node), np.empty(size)
    for node in range(size):
        sides[node] = chance_sign(market, horizon * points[0, node * per_node + last] ** 2, depths[node])
        for point in range(per_node):
            by_node[0, node, point] = past_by_node[node, point] - depths[node]
            by_node[1, node, point] = sides[node]
        by_node[0, node, last] = start - depths[node]
    _integrands(market, horizon, points, past, terms)

    slopes = np.zeros(per_node)
    for node in range(size):
        side = sides[node]
        chances = densities = costs = 0.0
        for point in range(last):
            chances += by_node[0, node, point]
            densities += by_node[1, node, point]
            costs += by_node[2, node, point]
        factors = side, side * dividend * horizon, dividend * horizon, -rate * horizon
        sums = by_node[0, node, last], chances, densities, costs
        gain, loss = (1.0 if side < 0.0 else 0.0), 0.0
        for term in range(4):
            gain += max(factors[term], 0.0) * sums[term]
            loss -= min(factors[term], 0.0) * sums[term]
        per_chance = side * factors[1] / (gain if factors[1] > 0.0 else loss)
        per_density = factors[2] / (gain if dividend > 0.0 else loss)
        per_cost = factors[3] / loss
        own = by_node[1, node, last] / (gain if side > 0.0 else loss)
        for point in range(last):
            density, cost = by_node[1, node, point], per_cost * by_node[2, node, point]
            slope = per_chance * density - (per_density * density + cost) * by_node[3, node, point]
            own += slope
            slopes[point] = slope + cost
        for other in range(size):
            entry = 0.0
            for point in range(per_node):
                entry += slopes[point] * basis_by_node[other, node, point]
            system[node, other] = entry
        system[node, node] -= own
        system[node, size] = math.log(gain / loss)


@kernel
def first_guess(market: Market, horizon: float, deepest: float, nodes: Floats) -> Floats:
    """A rough fit to the boundary's behaviour near expiry, bent towards the perpetual depth."""
    rate, dividend, vol, start = market
    depths = np.empty(len(nodes))
    for node in range(len(nodes)):
        time = horizon * nodes[node] ** 4
        deviation = vol * math.sqrt(time)
        earned = (max(rate - dividend, 0.0) + rate * deviation) * time
        from_strike = deviation * math.sqrt(2.0 * math.log1p(0.2 * deviation / earned))
        depth = max(0.64 * deviation, from_strike + start)
        depth += 0.5 * max(0.5 * vol * vol + dividend - rate, 0.0) * time  # it follows a falling spot
        depths[node] = depth / math.sqrt(1.0 + (depth / deepest) ** 2)
    return depths


@kernel
def interpolated_guess(series: Floats, nodes: Floats, first_known: float) -> Floats:
    """Depths from a coarser solution. Before its first node the polynomial is no guide, but a root is."""
    known = np.empty(len(nodes))
    for node in range(len(nodes)):
        known[node] = max(nodes[node], first_known)
    depths = depths_at(series, known, 1.0)
    for node in range(len(nodes)):
        depths[node] = abs(depths[node]) * (nodes[node] / known[node]) ** 2
    return depths


@kernel
def series_of(to_series: Floats, depths: Floats) -> Floats:
    series = np.zeros(len(depths))
    for degree in range(len(depths)):
        for node in range(len(depths)):
            series[degree] += to_series[degree, node] * depths[node]
    return series


@kernel
def solve(market: Market, horizon: float, points: Floats, basis: Floats, depths: Floats, precision: float) -> float:
    """Newton's method on `depths`, in place, until a step is under `precision`. Returns the last step."""
    size = len(depths)
    system = np.empty((size, size + 1))
    largest = 0.0
    for _ in range(MOST_ITERATIONS):
        _linearise(market, horizon, points, basis, depths, system)
        _solve_in_place(system)
        largest = 0.0
        for node in range(size):
            step, depth = system[node, size], depths[node]
            if not math.isfinite(step):
                return math.inf
            largest = max(largest, abs(step))
            depths[node] = min(max(depth - step, 0.6 * depth), 1.5 * depth)
        if largest <= precision:
            break
    return largest
