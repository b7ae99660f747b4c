"""A state's value on one date, as a function in pieces, so that no panel holds a kink or a jump.

The variable is the place: the log of the underlying over its forward. Values are present values. A line, which is
cash + shares x exp(place), then keeps its value over any step, and a step with no variance changes nothing.

The pieces are the rows of an array. Each runs from the end of the one before, up to and including its own `END`.
It is a line, plus the continuation of the state `SOURCE`, if it has one.
"""

import math

import numpy as np

from pricers.numerics.arrays import Floats
from pricers.numerics.jit import kernel

END, CASH, SHARES, SOURCE = range(4)
NO_SOURCE = -1.0


def line(cash: float = 0.0, shares: float = 0.0) -> Floats:
    return np.array([[math.inf, cash, shares, NO_SOURCE]])


@kernel
def spliced(outside: Floats, start: float, end: float, inside: Floats) -> Floats:
    """The function that is `inside` from `start` to `end`, and `outside` elsewhere. Equal neighbours are joined."""
    pieces, count, reached = np.empty((2 * len(outside) + len(inside), 4)), 0, -math.inf
    for part in range(3):
        rows, limit = inside if part == 1 else outside, start if part == 0 else end if part == 1 else math.inf
        for row in range(len(rows)):
            if min(rows[row, END], limit) <= reached:
                continue
            reached, is_new = min(rows[row, END], limit), count == 0
            for column in range(CASH, 4):
                is_new = is_new or rows[row, column] != pieces[count - 1, column]
                pieces[count, column] = rows[row, column]
            count += is_new
            pieces[count - 1, END] = reached
    return pieces[:count]
