"""Try harder on a trade whose gated price is inconclusive: a tighter tolerance first, then more paths.

The budget is in planned seconds, not measured ones, so that a verdict never depends on the machine's load.
"""

import math
from collections.abc import Iterator
from statistics import NormalDist
from typing import Any

from flows.worker.pricing_process import PricingProcess
from grids.settings import Tolerance
from pricers.contracts.scenario import Scenario
from pricers.reference.sampling import DEFAULT_PATHS, MOST_PATHS
from pricers.result import GREEKS, Result
from reports.judge.rows import Judgement, Row
from reports.judge.verdicts import is_trusted, judge_scenario, margins

_TIGHTER = (1e-2, 1e-4)  # the tolerances to ask for, as shares of the study's
_SHARP_ENOUGH = 1e-7  # of the study's tolerance
_MORE_PATHS = 4  # times, at each look
# Every look is another chance of a false alarm, so each later one gets only this share of the first one's.
_SHARE_OF_FALSE_ALARMS = 1 / 32


class SecondLook:
    """It replaces a row's result whenever it gets a sharper one."""

    def __init__(self, process: PricingProcess, scenario: Scenario, tolerance: Tolerance, judgement: Judgement) -> None:
        self._process, self._job, self._scenario, self._judgement = process, process.job, scenario, judgement
        self._tolerance, self._limit = tolerance, self._job.z_limit

    def judgement(self) -> Judgement:
        if self._job.tolerance.retry_seconds and self._open():
            self._tighten()
            self._draw_more()
        return self._judgement

    def _open(self) -> list[Judgement]:
        """Those of the price and the Greeks that have an open gated row."""
        return [own for own in (self._judgement, *self._judgement.greeks.values()) if any(self._open_rows(own))]

    def _open_rows(self, judgement: Judgement) -> Iterator[Row]:
        demands_check = self._job.tolerance.demands_check
        return (row for row in judgement.rows if row.verdict == "inconclusive" and demands_check(row.method, row.kind))

    def _tighten(self) -> None:
        rows = list(self._judgement.rows)
        for share in _TIGHTER:
            names = {row.method for own in self._open() for row in _worth_tightening(own, share)}
            for row in [row for row in rows if row.method in names]:
                aim = min(share * self._judgement.allowed or math.inf, _TIGHTER[0] * row.estimate)
                if aim > 0.0 and (result := self._price_again(row, tolerance=aim)) and _is_sharper(result, row.result):
                    row.result = result
                else:
                    rows.remove(row)
            self._judge()

    def _draw_more(self) -> None:
        if (reference := self._judgement.reference) is None or not self._open():
            return
        paths = first = reference.result.sampling.paths if reference.result.sampling else self._job.reference["paths"]
        seconds_a_path = self._process.reference_seconds(self._scenario) / DEFAULT_PATHS
        # All the looks together cost a third more than the last.
        most = min(0.75 * self._job.tolerance.retry_seconds / seconds_a_path, MOST_PATHS)
        normal = NormalDist()
        limit = -normal.inv_cdf(_SHARE_OF_FALSE_ALARMS * normal.cdf(-self._limit))
        while _MORE_PATHS * paths <= most and any(_paths_can_help(own, limit, most / paths) for own in self._open()):
            if (result := self._price_again(reference, paths=_MORE_PATHS * paths, standard_error=None)) is None:
                break
            reference.result, paths, self._limit = result, _MORE_PATHS * paths, limit
            self._judge()
        for row in (row for own in self._open() for row in self._open_rows(own) if paths > first and own.reference):
            row.reason = f"{row.reason}, even with {paths:,} paths"

    def _price_again(self, row: Row, **options: Any) -> Result | None:
        again = self._process.price(row.method, [self._scenario], self._job.tolerance.retry_seconds, options)[0]
        row.seconds += again.seconds
        return again.result if again.result.status == "ok" else None

    def _judge(self) -> None:
        rows, greeks = self._judgement.rows, self._job.greeks
        self._judgement = judge_scenario(rows, self._scenario, self._tolerance, self._limit, greeks)


def _exact(judgement: Judgement) -> list[Row]:
    rows = (row for row in judgement.rows if row.kind == "exact" and row.verdict in ("pass", "inconclusive"))
    return sorted(rows, key=lambda row: row.estimate)


def _worth_tightening(judgement: Judgement, share: float) -> list[Row]:
    """The sharpest exact row, since it decides, and any that is still vague."""
    return [
        row
        for rank, row in enumerate(_exact(judgement))
        if row.estimate > (share if rank else _SHARP_ENOUGH) * judgement.allowed
    ]


def _is_sharper(new: Result, old: Result) -> bool:
    """In the price or in a Greek, and with no Greek lost."""
    pairs = [(new.error_estimate, old.error_estimate)]
    pairs += [(new.greek(name).error_estimate, old.greek(name).error_estimate) for name in GREEKS]
    gains = [-math.inf if now is None else then - now for now, then in pairs if then is not None]
    return max(gains) > 0.0 and min(gains) > -math.inf


def _paths_can_help(judgement: Judgement, limit: float, times_the_paths: float) -> bool:
    """Not if an undisputed exact price is sharper than the reference can become, and needs no witness."""
    if (reference := judgement.reference) is None:
        return False
    exact = _exact(judgement)
    if not exact or not is_trusted(reference.result) or any(row.disputed for row in exact):
        return True
    return max(margins(reference, limit)) / math.sqrt(times_the_paths) < exact[0].estimate
