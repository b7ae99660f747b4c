"""`boundaries/`: each method's early-exercise boundary, in spot terms and in canonical coordinates."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from grids.records import scenario_id
from pricers.contracts.scenario import Scenario
from pricers.formulas.american.canonical import canonical_coordinates
from reports.judge.rows import Judgement
from reports.store.schema import NUMBER, TEXT

_LABELS = ("scenario_id", "id", "method")
_NUMBERS = ("time_to_expiry", "boundary", "far_boundary", "s", "z")


def boundaries_table(scenarios: Sequence[Scenario], judgements: Sequence[Judgement]) -> pa.Table:
    """`far_boundary` is null unless the exercise region is a band; `s` and `z` are for flat, plain options alone."""
    labels, blocks = [], [np.empty((len(_NUMBERS), 0))]
    for scenario, judgement in zip(scenarios, judgements, strict=True):
        for row in judgement.rows:
            if (boundary := row.result.boundary) is None:
                continue
            block = np.full((len(_NUMBERS), len(boundary.level)), np.nan)
            block[:2] = boundary.time_to_expiry, boundary.level
            if boundary.far_level is not None:
                far = np.array(boundary.far_level)
                block[2] = np.where((far > 0.0) & (far < np.inf), far, np.nan)
            if scenario.has_flat_market and scenario.model is None and not scenario.has_later_terms:
                block[3:] = canonical_coordinates(scenario, boundary.time_to_expiry, boundary.level)
            labels.append((scenario_id(scenario), scenario.id, row.method))
            blocks.append(block)
    owners = np.repeat(np.arange(len(labels)), [block.shape[1] for block in blocks[1:]])
    columns = {name: pa.array([label[at] for label in labels], TEXT).take(owners) for at, name in enumerate(_LABELS)}
    for name, values in zip(_NUMBERS, np.hstack(blocks), strict=True):
        columns[name] = pa.array(values, NUMBER, from_pandas=True)
    return pa.table(columns)
