"""Who judges whom, for one scenario: the reference and the exact methods one another, the benchmark the rest."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations
from statistics import NormalDist
from typing import Literal

from grids.settings import Tolerance
from pricers.contracts import Scenario
from pricers.result import GREEKS, Result, Status
from reports.quantities import quantities, standard_move

# The chance that a run of right prices fails: half for the scenarios' z-scores, half for their means.
FALSE_ALARMS = 1e-3
# An estimate is not a proof. Prices disagree once they are this many times their summed estimates apart.
AGREEMENT = 3.0
_ROUNDING = 1e-13  # of the notional plus the price: for methods that claim no error at all
NO_REFERENCE = "no reference"

Verdict = Literal["pass", "fail", "inconclusive"]


def z_limit(tests: int) -> float:
    """The two-sided limit that this many z-scores share (Bonferroni, which holds however they correlate)."""
    return -NormalDist().inv_cdf(FALSE_ALARMS / 4 / max(tests, 1))


def z_limit_of_run(scenarios: int, greeks: bool) -> float:
    return z_limit(scenarios * len(quantities(greeks)))


@dataclass(slots=True)
class Row:
    """One method's result for a scenario. `judge` fills in the verdict and its reason."""

    method: str
    kind: str
    result: Result
    seconds: float = 0.0
    verdict: Verdict | None = None
    reason: str | None = None

    @property
    def price(self) -> float:
        assert self.result.price is not None
        return self.result.price

    @property
    def estimate(self) -> float:
        return self.result.error_estimate or 0.0


@dataclass(frozen=True, slots=True)
class Judgement:
    rows: Sequence[Row]
    reference: Row | None  # None when it has no price
    benchmark: Row | None
    uncertainty: float  # of the benchmark
    greeks: dict[str, "Judgement"] = field(default_factory=dict)  # each with its rows in the same order


def judge_scenario(
    rows: Sequence[Row], scenario: Scenario, tolerance: Tolerance, limit: float, greeks: bool
) -> Judgement:
    """The prices, and each Greek by the same rules."""
    judgement = judge(rows, scenario.notional, tolerance, limit)
    for name in GREEKS if greeks else ():
        own = [replace(row, result=_in_place_of_price(row.result, name)) for row in rows]
        judgement.greeks[name] = judge(own, scenario.notional, tolerance, limit, standard_move(name, scenario.spot))
    return judgement


def _in_place_of_price(result: Result, name: str) -> Result:
    if result.status != "ok":  # the price's own reason says why
        return Result(None, status="not_applicable")
    greek = result.greek(name)
    status: Status = "not_applicable" if greek.value is None else "ok"
    return Result(greek.value, greek.error_estimate, status, greek.reason, greek.sampling)


def judge(rows: Sequence[Row], notional: float, tolerance: Tolerance, limit: float, move: float = 1.0) -> Judgement:
    """Give each row its verdict, with `limit` as the run's z limit. `move` turns a Greek into money."""
    priced = [row for row in rows if row.result.status == "ok"]
    reference = next((row for row in priced if row.kind == "reference"), None)
    exact = [row for row in priced if row.kind == "exact"]
    rounding = _ROUNDING * (notional / move + max((abs(row.price) for row in exact), default=0.0))
    for row in rows:
        row.reason = row.result.reason
        row.verdict = "fail" if row.result.status == "failed" else None

    benchmark = _judge_exact(exact, reference, limit, rounding) or reference
    if benchmark is not None and reference is not None and _is_trusted(reference.result):
        wanted = tolerance.limit(notional, benchmark.price * move) / move
        if benchmark.kind == "exact" and benchmark.estimate > max(wanted, *margins(reference, limit)):
            benchmark.verdict = "inconclusive"
            benchmark.reason = "its estimate is wider than the tolerance and the reference's margin"
            benchmark = reference
    uncertainty = allowed = 0.0
    if benchmark is not None:
        uncertainty = max(margins(benchmark, limit)) if benchmark is reference else benchmark.estimate
        allowed = tolerance.limit(notional, benchmark.price * move) / move
    for row in priced:
        if row.kind in ("approximation", "challenger"):
            _judge_by_tolerance(row, benchmark, uncertainty, allowed)
        if reference is None:
            row.reason = f"{row.reason}; {NO_REFERENCE}" if row.reason else NO_REFERENCE
    return Judgement(rows, reference, benchmark, uncertainty)


def margins(reference: Row, limit: float) -> tuple[float, float]:
    """How far below and above the reference the true price may lie.

    The second term is Bernstein's: it covers the skew of a rare payoff, and paths too rare to have been drawn.
    """
    if reference.result.interval is not None:
        low, high = reference.result.interval
        return reference.price - low, high - reference.price
    sampling = reference.result.sampling
    margin = limit * reference.estimate + (0.5 * limit**2 * sampling.resolution + sampling.bias if sampling else 0.0)
    return margin, margin


def _is_trusted(reference: Result) -> bool:
    """An interval already allows for paths too rare to be drawn, so it holds however few of them pay."""
    return reference.interval is not None or (reference.sampling is not None and reference.sampling.is_trusted)


def _judge_exact(exact: list[Row], reference: Row | None, limit: float, rounding: float) -> Row | None:
    """Judge the exact methods, and return the benchmark if one of them deserves to be it."""

    def agree(first: Row, second: Row) -> bool:
        return abs(first.price - second.price) <= AGREEMENT * (first.estimate + second.estimate) + rounding

    if reference is not None:
        below, above = margins(reference, limit)
        for row in exact:
            error, slack = row.price - reference.price, AGREEMENT * row.estimate + rounding
            if not -below - slack <= error <= above + slack:
                row.verdict, row.reason = "fail", f"the reference rejects it: off by {error:.3g}"
    standing = [row for row in exact if row.verdict is None]

    against = {row.method: [other for other in standing if not agree(row, other)] for row in standing}
    for row in standing:
        opponents = [other for other in against[row.method] if len(against[other.method]) < len(against[row.method])]
        if pair := next((pair for pair in combinations(opponents, 2) if agree(*pair)), None):
            row.verdict, row.reason = "fail", f"{pair[0].method} and {pair[1].method} agree against it"
    standing = [row for row in standing if row.verdict is None]
    if not standing:
        return None

    benchmark = min(standing, key=lambda row: row.estimate)
    confirmed = (reference is not None and _is_trusted(reference.result)) or sum(
        agree(row, benchmark) for row in standing
    ) > 1
    for row in standing:
        if not agree(row, benchmark):
            row.verdict = "fail"
            row.reason = f"differs from {benchmark.method} by {row.price - benchmark.price:.3g}, past both estimates"
        elif confirmed:
            row.verdict = "pass"
        else:
            row.verdict = "inconclusive"
            row.reason = f"no other exact method confirms it{', and too few paths pay' if reference else ''}"
    return benchmark


def _judge_by_tolerance(row: Row, benchmark: Row | None, uncertainty: float, allowed: float) -> None:
    if benchmark is None:
        row.verdict, row.reason = "inconclusive", "no benchmark"
        return
    error = abs(row.price - benchmark.price)
    if error + uncertainty <= allowed:
        row.verdict = "pass"
    elif error - uncertainty > allowed:
        row.verdict = "fail"
    else:
        row.verdict, row.reason = "inconclusive", "the benchmark's uncertainty straddles the tolerance"
