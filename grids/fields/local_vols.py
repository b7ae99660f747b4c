"""`local_vols`: a local vol's table as text, with a time:spot:vol for each node."""

from functools import lru_cache
from itertools import groupby, pairwise
from typing import Any

from grids.fields import readers
from pricers.models.local_vol import LocalVol, Slice


def read_local_vols(given: Any) -> LocalVol:
    if isinstance(given, LocalVol):
        return given
    items = [item.split(":") for item in str(given).split()]
    if any(len(item) != 3 for item in items):
        raise ValueError("it is not a table; write time:spot:vol for each node, such as '1:90:0.25 1:110:0.2'")
    nodes = sorted((readers.positive(time), readers.positive(spot), readers.vol(vol)) for time, spot, vol in items)
    if not all(vol for _, _, vol in nodes) or any(first[:2] == second[:2] for first, second in pairwise(nodes)):
        raise ValueError("a vol is zero, or a node is given twice; give each node one vol above zero")
    slices = ((time, [*zip(*own, strict=True)]) for time, own in groupby(nodes, lambda node: node[0]))
    return LocalVol(tuple(Slice(time, spots, vols) for time, (_, spots, vols) in slices))


@lru_cache(maxsize=1024)  # an underlying's trades share their table
def local_vols_text(model: LocalVol) -> str:
    nodes = ((end, *node) for end, spots, vols in model.slices for node in zip(spots, vols, strict=True))
    return " ".join(":".join(repr(number).removesuffix(".0") for number in node) for node in nodes)
