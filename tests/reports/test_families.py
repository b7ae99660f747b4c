"""Families across calendar frequencies, and what the report says of the orders."""

import math
from dataclasses import replace
from pathlib import Path

import pytest

from grids import scenario
from grids.records import Case, scenario_id
from grids.settings import Extrapolate
from pricers import price
from reports.convergence.families import FAMILY_COLUMNS, FamilyRows
from reports.convergence.family_fit import fit_families
from reports.convergence.fits import SPLINES, writing_fits
from reports.convergence.orders import HEADERS, orders_by_model
from reports.store.folder import RunFolder
from reports.store.schema import scenario_record
from tests.support import like_w

DATED = dict(spot=100, strike=100, rate=0.05, vol=0.3, valuation_date="2027-01-04", expiry_date="2027-07-15")
BARRIER = DATED | dict(product="barrier", right="call", lower=90)
FREQUENCIES = ("daily", "weekly", "monthly")


def family_of(member):
    return scenario_record(Case(member))["family"]


def gathered(member):
    record = scenario_record(Case(member))
    return FamilyRows({name: record.get(name) for name in FAMILY_COLUMNS})


@pytest.mark.parametrize(
    ("fields", "limit"),
    [
        (BARRIER, {"monitoring": "continuous"}),
        (BARRIER | {"monitoring_end": "2027-06-15"}, {"monitoring": "continuous"}),
        (DATED | {"product": "bermudan", "right": "put"}, {"product": "american"}),
    ],
)
def test_calendar_frequencies_join_the_family_of_even_dates(fields, limit):
    found = {family_of(scenario(**fields, monitoring=dates)) for dates in (*FREQUENCIES, 12)}
    assert found == {scenario_id(scenario(**fields | limit))}


def test_a_fit_across_frequencies_says_how_far_it_is_from_each():
    members = [scenario(**BARRIER, monitoring=dates) for dates in reversed(FREQUENCIES)]
    family, prices = gathered(members[0]), [price(member, "hilbert").price for member in members]
    family.listed = {scenario_record(Case(it))["dates"]: value for it, value in zip(members, prices, strict=True)}
    row = fit_families([family], Extrapolate())[SPLINES][0]
    assert (row["status"], row["dates"], row["calendar_m"]) == ("ok", None, [it.monitoring for it in members])
    for dates, value, error in zip(row["calendar_m"], prices, row["calendar_errors"], strict=True):
        even = price(scenario(**BARRIER, monitoring=dates), "hilbert").price
        assert error == pytest.approx(even - value, abs=2e-3)
        assert abs(error) < 0.1 * (value - row["limit"])


def test_very_uneven_dates_are_a_family_apart_that_says_why_it_has_no_fit():
    first, second = (
        like_w(monitoring=None, dates=dates) for dates in ("0.17 0.18 0.19 0.2", "0.16 0.17 0.18 0.19 0.2")
    )
    assert family_of(first) == family_of(second) != family_of(like_w())
    rows = fit_families([gathered(first)], Extrapolate(to=[100]))[SPLINES]
    assert [row["status"] for row in rows if "too uneven" in row["reason"]] == ["not_applicable"] * 2


def test_the_report_gives_the_order_by_model(tmp_path):
    jumps = like_w(model="cgmy", model_params="C=0.02 G=9 M=16 Y=1.6", vol=None, lower=85)
    members = like_w(lower=90), jumps, like_w(product="bermudan", right="put", lower=None)
    folder = RunFolder(str(tmp_path))
    with writing_fits(folder, []) as append:
        append(fit_families([*map(gathered, members)], Extrapolate()))
    sentences, rows = orders_by_model(folder)
    assert "as m^-1/2 under Black-Scholes; as m^-0.62 under cgmy" in sentences[0]
    assert "American falls as 1/m" in sentences[1]
    measured = [float(row[HEADERS.index("measured order")]) for row in rows]
    assert measured[::2] == pytest.approx([0.5, 1.0], abs=0.1)
    assert "Under cgmy, the order measured at the last knots is lower" in sentences[-1]
    limit, *far = (price(replace(jumps, monitoring=dates), "wiener_hopf").price for dates in (None, 10**5, 10**6))
    assert math.log10((far[0] - limit) / (far[1] - limit)) == pytest.approx(0.625, abs=0.005)


def test_a_run_of_the_first_release_has_no_orders():
    assert orders_by_model(RunFolder(str(Path(__file__).parents[1] / "released" / "run"))) == ([], [])
