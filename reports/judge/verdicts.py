"""Who judges whom, for one scenario: the reference and the exact methods one another, the benchmark the rest."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial
from statistics import NormalDist

from grids.settings import Tolerance
from pricers.contracts.scenario import Scenario
from pricers.result import GREEKS, Result, Status
from pricers.shared_code import SharedCode, shared_code_of
from reports.judge.bounds import UNBOUNDED, Bounds, no_arbitrage_bounds
from reports.judge.quantities import quantities, standard_move
from reports.judge.rows import Judgement, Row
from reports.judge.votes import AGREEMENT, Votes
from reports.wording import listed

# The chance that a run of right prices fails: half for the scenarios' z-scores, half for their means.
FALSE_ALARMS = 1e-3
_ROUNDING = 1e-13  # of the notional plus the price: for methods that claim no error at all
_EXACT_TOLERANCE = Tolerance()  # an exact price that is known to be this good passes, whatever the study asks of others
NO_REFERENCE, BOUND = "no reference", "no-arbitrage bound"
NO_MATCH = "matches none of the usual slips"


def z_limit(tests: int) -> float:
    """The two-sided limit that this many z-scores share (Bonferroni, which holds however they correlate)."""
    return -NormalDist().inv_cdf(FALSE_ALARMS / 4 / max(tests, 1))


def z_limit_of_run(scenarios: int, greeks: bool) -> float:
    return z_limit(scenarios * len(quantities(greeks)))


def judge_scenario(
    rows: Sequence[Row], scenario: Scenario, tolerance: Tolerance, limit: float, greeks: bool
) -> Judgement:
    """The prices, and each Greek by the same rules."""
    shared_code = cache(partial(shared_code_of, scenario=scenario))
    by_the_rules = partial(judge, notional=scenario.notional, tolerance=tolerance, limit=limit, shared_code=shared_code)
    judgement = by_the_rules(rows, bounds=no_arbitrage_bounds(scenario))
    for name in GREEKS if greeks else ():
        own = [replace(row, result=_in_place_of_price(row.result, name)) for row in rows]
        judgement.greeks[name] = by_the_rules(own, move=standard_move(name, scenario.spot))
    return judgement


def without_terms(unread_terms: str) -> str:
    return f"priced without the book's {unread_terms}"


def withhold_verdicts(judgement: Judgement, unread_terms: str, tolerance: Tolerance) -> None:
    """The methods priced a trade without some of its terms, so they say nothing of the trade that was booked."""
    for own in judgement, *judgement.greeks.values():
        for row in own.rows:
            is_excused = row.kind == "challenger" and row.verdict and tolerance.unchecked == "fail"
            if row.verdict == "pass" or is_excused:
                row.verdict, row.reason = "inconclusive", without_terms(unread_terms)


def _in_place_of_price(result: Result, name: str) -> Result:
    if result.status != "ok":  # the price's own reason says why
        return Result(None, status="not_applicable")
    greek = result.greek(name)
    status: Status = "not_applicable" if greek.value is None else "ok"
    return Result(greek.value, greek.error_estimate, status, greek.reason, greek.sampling)


def judge(
    rows: Sequence[Row],
    notional: float,
    tolerance: Tolerance,
    limit: float,
    move: float = 1.0,
    bounds: Bounds = UNBOUNDED,
    shared_code: Callable[[str], frozenset[SharedCode]] = lambda _method: frozenset(),
) -> Judgement:
    """Give each row its verdict, with `limit` as the run's z limit. `move` turns a Greek into money."""

    def allowed_at(price: float, tolerance: Tolerance = tolerance) -> float:
        return tolerance.limit(notional, price * move) / move

    priced = [row for row in rows if row.result.status == "ok"]
    size = notional / move + max((abs(row.price) for row in priced if row.kind == "exact"), default=0.0)
    votes = Votes(shared_code, _ROUNDING * size)
    for row in rows:
        row.reason, row.disputed = row.result.reason, False
        row.verdict = "fail" if row.result.status == "failed" else None
    for row in priced:
        if not bounds[0] <= row.price <= bounds[1]:
            nearest = min(max(row.price, bounds[0]), bounds[1])
            slack = allowed_at(nearest) if row.kind in ("approximation", "challenger") else AGREEMENT * row.estimate
            _hold_to(row, nearest, votes.rounding + (max(margins(row, limit)) if row.kind == "reference" else slack))

    reference = next((row for row in priced if row.kind == "reference" and row.verdict is None), None)
    exact = _uncontradicted([row for row in priced if row.kind == "exact"], reference, limit, votes)
    sharpest = min(exact, key=lambda row: row.estimate, default=None)
    benchmark = reference if sharpest is None or any(row.disputed for row in exact) else sharpest
    centre = next((row.price for row in (benchmark, sharpest) if row), 0.0)
    allowed = allowed_at(centre)
    if benchmark and reference and is_trusted(reference.result):
        benchmark = reference if benchmark.estimate > max(allowed, *margins(reference, limit)) else benchmark

    truth = _where_the_truth_lies(exact, reference, limit)
    for row in priced:
        if row.verdict is None and row.kind == "exact":
            _judge_exact(row, exact, reference, truth, max(allowed, allowed_at(centre, _EXACT_TOLERANCE)), votes)
        elif row.verdict is None and row.kind != "reference":
            _judge_by_tolerance(row, truth, allowed)
        if reference is None and row.kind != "reference":
            row.reason = f"{row.reason}; {NO_REFERENCE}" if row.reason else NO_REFERENCE
    return Judgement(rows, reference, benchmark, allowed)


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


def is_trusted(reference: Result) -> bool:
    """An interval already allows for paths too rare to be drawn, so it holds however few of them pay."""
    return reference.interval is not None or (reference.sampling is not None and reference.sampling.is_trusted)


def _hold_to(row: Row, bound: float, slack: float) -> None:
    if abs(row.price - bound) > slack + _ROUNDING * abs(bound):
        side = "above" if row.price > bound else "below"
        row.verdict, row.reason = "fail", f"is {side} its {BOUND} of {bound:.6g}"


def _uncontradicted(exact: list[Row], reference: Row | None, limit: float, votes: Votes) -> list[Row]:
    """Fail the exact prices that the reference or a majority rejects. Returns the others, marking any dispute."""
    exact = [row for row in exact if row.verdict is None]
    if reference is not None:
        below, above = margins(reference, limit)
        for row in exact:
            error, slack = row.price - reference.price, AGREEMENT * row.estimate + votes.rounding
            if not -below - slack <= error <= above + slack:
                row.verdict, row.reason = "fail", f"the reference rejects it: off by {error:.3g}"
    exact = [row for row in exact if row.verdict is None]
    for row in exact:
        if majority := votes.outvoted_by(row, exact):
            row.verdict, row.reason = "fail", f"{listed([other.method for other in majority])} agree against it"
    exact = [row for row in exact if row.verdict is None]
    for row in exact:
        if rival := next((other for other in exact if not votes.agree(row, other)), None):
            row.verdict, row.disputed = "inconclusive", True
            row.reason = f"differs from {rival.method} by {row.price - rival.price:.3g}, with no majority either way"
    return exact


def _where_the_truth_lies(exact: Sequence[Row], reference: Row | None, limit: float) -> Bounds:
    """By the sharpest exact price, or by any that is in dispute, and by the reference."""
    witnesses = [row for row in exact if row.disputed] or sorted(exact, key=lambda row: row.estimate)[:1]
    low = min((row.price - row.estimate for row in witnesses), default=UNBOUNDED[0])
    high = max((row.price + row.estimate for row in witnesses), default=UNBOUNDED[1])
    if reference is None:
        return low, high
    below, above = margins(reference, limit)
    both = max(low, reference.price - below), min(high, reference.price + above)
    # They miss each other if an exact price is out by up to three estimates. The gap then holds the truth.
    return min(both), max(both)


def _judge_exact(
    row: Row, exact: Sequence[Row], reference: Row | None, truth: Bounds, allowed: float, votes: Votes
) -> None:
    """Nothing contradicts it. It passes if it is known to be within the tolerance, and has an independent witness."""
    witnesses = (other for other in exact if abs(other.price - row.price) <= allowed + votes.rounding)
    if min(row.estimate, max(abs(row.price - end) for end in truth)) > allowed + votes.rounding or (
        max(truth[0] - row.price, row.price - truth[1]) > allowed + votes.rounding
    ):
        row.verdict, row.reason = "inconclusive", "its error estimate is too wide to hold it to the tolerance"
    elif (reference and is_trusted(reference.result)) or not all(votes.are_one_family(row, it) for it in witnesses):
        row.verdict = "pass"
    else:
        row.verdict = "inconclusive"
        row.reason = f"no independent exact method confirms it{', and too few paths pay' if reference else ''}"


def _judge_by_tolerance(row: Row, truth: Bounds, allowed: float) -> None:
    low, high = truth
    if truth == UNBOUNDED:
        row.verdict, row.reason = "inconclusive", "no benchmark: no exact method prices it"
    elif max(row.price - low, high - row.price) <= allowed:
        row.verdict = "pass"
    elif max(low - row.price, row.price - high) > allowed:
        row.verdict = "fail"
    else:
        row.verdict, row.reason = "inconclusive", "the benchmark's uncertainty straddles the tolerance"
