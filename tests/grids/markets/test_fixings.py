"""What past fixings settle. The trades began on Wednesday the 16th, and today's spot is 101.5."""

import pytest

from grids import InputError
from tests.grids.markets.support import MARKET, desk, fixings, priced_as

SEASONED = dict(start_date="2026-12-16", monitoring="daily")
BARRIER = SEASONED | dict(product="barrier", lower=95)
KIKO = BARRIER | dict(upper=110, lower_knock="in", upper_knock="out")
NOTE = dict(product="autocallable", right=None, dates="2026-12-17 2026-12-21 2026-12-22 2027-09-17", upper=110)
NOTE |= dict(coupon=2, coupon_barrier=102, memory=True, lower=95, lower_monitoring="daily", start_date="2026-12-16")


@pytest.mark.parametrize(
    ("trade", "closes", "expected"),
    [
        (BARRIER, (94, 99, 98, 97, 96), dict(knocked=False)),  # the window opens after the 16th
        (BARRIER | dict(monitoring="continuous"), (94, 99, 98, 97, 96), dict(knocked=True)),
        (BARRIER, (99, 99, 95, 97, 96), dict(knocked=True)),
        (BARRIER, (99, None, 95, 97, 96), dict(knocked=True)),
        (BARRIER | dict(lower=None, upper=101.5), (99, 99, 98, 97, 96), dict(knocked=True)),  # today's spot
        (BARRIER | dict(monitoring="weekly"), (None, 90, 96, 90, None), dict(knocked=False)),  # Fridays
        (BARRIER | dict(monitoring=12), (99, 99, 98, 97, 96), dict(knocked=False)),
        (BARRIER | dict(lower="2026-12-18:90 2027-09-17:95"), (99, 94, 94, 97, 96), dict(knocked=False)),
        (BARRIER | dict(lower="2026-12-18:90 2027-09-17:95"), (99, 99, 99, 94, 96), dict(knocked=True)),
        (BARRIER | dict(knocked=True), (None,), dict(knocked=True)),
        (BARRIER | dict(start_date="2027-01-04"), (90,), dict(knocked=False)),
        (BARRIER | dict(lower=102, parisian=3), (99, 99, 99, 103, 99), dict(knocked=False, parisian_so_far=2)),
        (BARRIER | dict(lower=102, parisian=3, parisian_count="cumulative"), (99, 99, 99, 103, 99), dict(knocked=True)),
        (KIKO, (99, 94, 99, 99, 99), dict(knocked=True, lower_knock="in")),
        (KIKO, (99, 94, 111, 99, 99), dict(knocked=True, knock="out", lower_knock=None)),
        (SEASONED | dict(product="lookback_fixed"), (120, 104, 107, 99, 99), dict(running_extreme=107)),
        (SEASONED | dict(product="lookback_fixed", right="put"), (90, 104, 107, 98, 99), dict(running_extreme=98)),
        (SEASONED | dict(product="asian"), (1, 104, 107, 98, 99.5), dict(fixings_so_far=5, running_average=102)),
        (NOTE, (99, 103, 94, 99, 99), dict(knocked=True, coupons_missed=2)),
        (NOTE, (99, 99, 99, 99, 102), dict(knocked=False, coupons_missed=0)),
    ],
)
def test_fixings_settle_what_the_row_leaves_empty(tmp_path, trade, closes, expected):
    ours = priced_as(tmp_path, trade, market=MARKET + fixings(*closes))
    assert {name: getattr(ours, name) for name in expected} == expected


@pytest.mark.parametrize(
    ("trade", "closes", "message"),
    [
        (BARRIER, (99, 99, None, 97, 96), "row 2: market.csv has no fixing for ACME on 2026-12-18; add it"),
        (SEASONED | dict(product="asian"), (99,), "no fixing for ACME on 2026-12-17, 2026-12-18, 2026-12-21;"),
        (BARRIER | dict(monitoring=12), (99, 94, 98, 97, 96), "a count does not say which days"),
    ],
)
def test_a_fixing_that_is_missing_is_named(tmp_path, trade, closes, message):
    with pytest.raises(InputError, match=message):
        desk(tmp_path, trade, market=MARKET + fixings(*closes))


def test_a_row_that_denies_a_knock_wins_with_a_warning(tmp_path):
    study = desk(tmp_path, BARRIER | dict(knocked=False), market=MARKET + fixings(99, 99, 94, 97, 96))
    assert not study.books[0].rows[0].scenario.knocked
    assert "row 2: knocked: the row says no, but the fixing of 2026-12-18 knocked it" in study.warnings[0]


def test_a_note_that_was_called_is_over(tmp_path):
    study = desk(tmp_path, {"id": "T0"}, NOTE, market=MARKET + fixings(99, 99, 120, 110, 99))
    assert [(row.outcome, row.reason) for row in study.unpriced] == [("expired", "it was called on 2026-12-21")]
