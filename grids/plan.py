"""One pass over a study, before any work: check every scenario, estimate the cost, and cut the batches.

The cuts depend on the study alone, never on the machine or the workers, so a run resumes anywhere.
"""

import hashlib
from array import array
from collections import defaultdict
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from functools import cache
from itertools import compress, islice

import numpy as np
from numpy.typing import NDArray

from grids.records import Case, digest, fields_of
from grids.samples import kind_of, samples_like
from grids.study import Study
from pricers.contracts.scenario import Scenario
from pricers.method import Method
from pricers.reference.sampling import DEFAULT_PATHS, dates_of, sharing_key
from pricers.registry import REFERENCE

BATCH_SECONDS = 4.0
MAX_BATCH_SCENARIOS = 4_000
_ROW_SECONDS = 3e-5  # to judge and store one row
# For one more scenario on a path that is already drawn: its payoff, and its Greeks.
_SHARED_PATH_SECONDS, _SHARED_GREEKS_SECONDS = 1e-9, 4e-8
_METHOD_WITH_GREEKS, PATHS_WITH_GREEKS = 12.0, 3.0  # times the cost of the price alone


@dataclass
class MethodPlan:
    kind: str = ""
    applies: int = 0
    skips: int = 0
    seconds: float = 0.0
    first_reason: str | None = None


@dataclass(frozen=True)
class Plan:
    study: Study
    methods: dict[str, MethodPlan]
    products: list[str]
    samples: list[Scenario]  # to compile kernels with
    varies_dates: bool  # whether the scenarios have more than one number of dates
    keep: NDArray[np.bool_]  # False for a grid's repeat of an earlier scenario
    scenarios_digest: str  # of the scenarios as resolved, with their calendars' dates, and of the books' prices
    batch_sizes: list[int]
    batch_seconds: list[float]

    @property
    def scenarios(self) -> int:
        return sum(self.batch_sizes)

    @property
    def has_early_exercise(self) -> bool:
        return any(sample.has_early_exercise for sample in self.samples)

    def batches(self) -> Iterator[list[Case]]:
        cases = compress(self.study.cases(), self.keep)
        return (list(islice(cases, size)) for size in self.batch_sizes)


def make_plan(study: Study) -> Plan:
    """Raises `InputError` for a scenario whose fields do not fit together."""
    methods_for = cache(lambda product: study.catalogue.for_product(study.methods, product))
    methods: dict[str, MethodPlan] = defaultdict(MethodPlan)
    from_grids = sum(grid.size for grid in study.grids)
    identities, seconds, shared = array("Q"), array("f"), array("f")
    previous: Hashable = None
    resolved = hashlib.sha256()
    products, date_counts, kinds = set(), set(), dict[Hashable, Scenario]()
    for number, case in enumerate(study.cases()):
        scenario = case.scenario
        identity = digest(fields_of(scenario) | {"id": scenario.id})
        resolved.update(f"{identity}{case.challengers}".encode())
        if number < from_grids:
            identities.append(int(identity, 16))
        products.add(scenario.product)
        date_counts.add(scenario.monitoring)
        kinds.setdefault(kind_of(scenario), scenario)
        key = sharing_key(scenario)
        own, of_paths = _costs(study, scenario, methods_for(scenario.product), methods, key != previous)
        seconds.append(own)
        shared.append(of_paths if key == previous else -of_paths - _ROW_SECONDS)
        previous = key
    keep = np.ones(len(seconds), dtype=np.bool_)
    keep[:from_grids] = False
    keep[np.unique(np.asarray(identities), return_index=True)[1]] = True
    ordered = {name: methods[name] for name in study.methods if name in methods}
    return Plan(
        study,
        ordered,
        sorted(products),
        list(dict.fromkeys(sample for first in kinds.values() for sample in samples_like(first))),
        len(date_counts) > 1,
        keep,
        resolved.hexdigest(),
        *_cut(np.asarray(seconds)[keep], np.asarray(shared)[keep]),
    )


def _costs(
    study: Study, scenario: Scenario, methods: list[Method], totals: dict[str, MethodPlan], new_paths: bool
) -> tuple[float, float]:
    """The seconds that this scenario adds, and those of the paths that it shares with its neighbours."""
    own = of_paths = 0.0
    reference, greeks = study.settings.reference, study.settings.greeks
    for method in methods:
        total = totals[method.name]
        total.kind = method.kind
        try:
            reason = method.refusal(scenario)
            cost = 0.0 if reason else float(method.cost(scenario))
        except Exception:  # a plugin's fault, which its rows will report
            reason, cost = None, 0.0
        if method.name == REFERENCE:
            if dates_of(scenario) > reference.max_dates:
                reason, cost = f"costs too much past {reference.max_dates:,} dates", 0.0
            paths = min(reference.most_paths, 10 * DEFAULT_PATHS) if reference.standard_error else reference.most_paths
            of_paths = cost * paths / DEFAULT_PATHS
            if scenario.has_early_exercise:  # these share no paths, and give no Greeks
                cost, of_paths = of_paths, 0.0
            elif not reason:
                cost = paths * (_SHARED_GREEKS_SECONDS if greeks else _SHARED_PATH_SECONDS)
                of_paths *= PATHS_WITH_GREEKS if greeks else 1.0
            total.seconds += of_paths if new_paths else 0.0
        elif greeks:
            cost *= _METHOD_WITH_GREEKS
        total.applies += not reason
        total.skips += bool(reason)
        total.first_reason = total.first_reason or reason
        total.seconds += cost
        own += cost + _ROW_SECONDS
    return own, of_paths


def _cut(seconds: NDArray[np.float32], shared: NDArray[np.float32]) -> tuple[list[int], list[float]]:
    """`shared` is the cost of each scenario's paths, negated where a new set of paths begins."""
    total = float(seconds.sum(dtype=np.float64) - shared[shared < 0].sum(dtype=np.float64))
    target = min(max(total / 24, 0.25), BATCH_SECONDS)  # a small study still feeds several workers
    sizes, costs = [0], [0.0]
    for own, of_paths in zip(map(float, seconds), map(float, shared), strict=True):
        # A cut inside a set of paths draws them twice, so it waits until that is a small part of the batch.
        limit = target if of_paths < 0 else max(2.0 * target, 8.0 * of_paths)
        if costs[-1] >= limit or sizes[-1] == MAX_BATCH_SCENARIOS:
            sizes.append(0)
            costs.append(0.0)
        costs[-1] += own + (abs(of_paths) if of_paths < 0 or not sizes[-1] else 0.0)
        sizes[-1] += 1
    return sizes, costs
