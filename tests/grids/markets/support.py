"""A small desk: one trade at a time, against one market file."""

from datetime import date, timedelta

from grids.study import load_study
from tests.support import write_book

TODAY = date(2026, 12, 23)
MARKET = """name,quote,date,strike,value
ACME,spot,,,101.5
ACME,dividend_yield,,,0.5%
ACME,implied_vol,2027-06-18,,24.1%
ACME,implied_vol,1Y,90,26%
ACME,implied_vol,1Y,110,23%
USD,zero_rate,2027-06-18,,4.1%
USD,zero_rate,2027-12-23,,3.8%
EUR,discount_factor,2027-03-23,,0.995
EUR,discount_factor,1Y,,0.975
EUR/USD,spot,,,1.085
EURUSD,implied_vol,,,8%
"""
TRADE = dict(id="T1", underlying="ACME", currency="USD", product="european", right="call", strike=100)
TRADE |= dict(expiry_date="2027-09-17", units=10, pv=80)


def fixings(*values):
    """For the weekdays up to yesterday. None leaves a day out."""
    days = [day for day in (TODAY - timedelta(back) for back in range(30, 0, -1)) if day.weekday() < 5]
    return "".join(f"ACME,fixing,{day},,{it}\n" for day, it in zip(days[-len(values) :], values, strict=True) if it)


def desk(folder, *changes, market=MARKET, top="", settings="", book="", name="market.csv"):
    write_book(folder / "book.csv", [TRADE | change for change in changes or [{}]])
    (folder / name).write_bytes(market.encode() if isinstance(market, str) else market)
    text = (
        f'valuation_date = {TODAY}\n{top}\n[market]\npath = "{name}"\n{settings}\n[[book]]\npath = "book.csv"\n{book}'
    )
    (folder / "study.toml").write_text(text)
    return load_study(folder / "study.toml")


def priced_as(folder, change=None, **options):
    return desk(folder, change or {}, **options).books[0].rows[0].scenario
