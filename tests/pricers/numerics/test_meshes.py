import numpy as np
import pytest

from pricers.numerics.panels.meshes import graded_edges, with_edge


@pytest.mark.parametrize("count", [1, 2, 3, 7, 200])
def test_jumps_in_any_order_all_become_edges(count):
    jumps = np.random.default_rng(count).uniform(-1, 1, count)
    edges = graded_edges(-1.0, 1.0, 0.0, 0.3, np.column_stack((jumps, np.zeros(count))), 0)
    assert set(jumps) <= set(edges)
    assert (np.diff(edges) > 0).all()


@pytest.mark.parametrize("point", [-np.inf, -1.0, 0.0, 0.5, 1.0, 1.5, 3.0, np.inf])
def test_an_edge_is_added_only_inside_a_panel(point):
    assert list(with_edge(np.array([0.0, 1.0, 3.0]), point)) == sorted({0, 1, 3, min(max(point, 0), 3)})
