"""Where the elements' edges go. A place is the log of the underlying.

A mark is a row of a place where the value bends sharply, and the width of that bend. An element may be a few widths
long beside a mark, and longer by its distance from it. Jumps need no edge, since a period smooths them.
"""

from collections.abc import Callable

import numpy as np

from pricers.numerics.arrays import Floats

Deviations = Callable[[Floats], Floats]  # over a period, by place

LOWEST, HIGHEST = -25.0, 200.0  # the first stands for a spot of zero
_WIDTHS = 2.5  # fitted
_SLACK = 1.25  # by which a mesh may fall short and still serve another period
_MOST_HALVINGS = 60


def dips(kinks: Floats, deviations: Deviations) -> Floats:
    """Marks at the vol's kinks. The equation is singular where the vol's line would reach zero."""
    step = 1e-7
    own = deviations(kinks)
    change = np.maximum(np.abs(deviations(kinks - step) - own), np.abs(deviations(kinks + step) - own))
    return np.column_stack([kinks, 0.6 * step * own / np.maximum(change, step * own)])


def without_the_blunt(marks: Floats) -> Floats:
    """Without those that a sharper one already serves."""
    places, widths = marks.T
    served = _WIDTHS * (widths[:, None] - widths) > np.abs(places[:, None] - places)
    return np.asarray(marks[~served.any(axis=1) & (widths < 1.0)])


def _excess(edges: Floats, marks: Floats, deviations: Deviations) -> Floats:
    """Each element's length over what it may be. Nor may the underlying or the vol grow much over one.

    That matters less far down, where the value cannot bend by more than the underlying is worth.
    """
    lows, highs, (places, widths) = edges[:-1, None], edges[1:, None], marks.T
    allowed = (_WIDTHS * widths + np.maximum(np.maximum(lows - places, places - highs), 0.0)).min(axis=1)
    depths = np.maximum(-1.0 - edges[1:], 0.0)
    growth = np.abs(np.diff(np.log(deviations(edges)))) / (1.0 + depths)
    return np.asarray(np.maximum(np.diff(edges) / np.minimum(allowed, 1.0 + 0.25 * depths), growth))


def serves(edges: Floats, marks: Floats, deviations: Deviations) -> bool:
    return bool(_excess(edges, marks, deviations).max() <= _SLACK)


def lay(span: tuple[float, float], kinks: Floats, marks: Floats, deviations: Deviations) -> Floats:
    """With an edge on each kink of the vol."""
    edges = np.unique([*span, *kinks[(span[0] + 1e-9 < kinks) & (kinks < span[1] - 1e-9)]])
    for _ in range(_MOST_HALVINGS):
        are_long = _excess(edges, marks, deviations) > 1.0
        if not are_long.any():
            break
        edges = np.sort(np.append(edges, 0.5 * (edges[1:] + edges[:-1])[are_long]))
    return edges
