"""The markets that a calendar may name, and the days on which each is closed.

A country, its currency and its financial centre all mean the banks there. An exchange goes by its own name or MIC.
"""

import re
import warnings
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from functools import cache
from typing import Any, NamedTuple

from dateutil.easter import easter

_SATURDAY, _SUNDAY = 5, 6


class _Source(NamedTuple):
    """A country or a market of the `holidays` package."""

    code: str
    subdiv: str | None = None
    categories: tuple[str, ...] = ("public",)


class _Banks(NamedTuple):
    aliases: str
    sources: tuple[_Source, ...]
    fixed: tuple[tuple[int, int], ...] = ()  # further closings, as (month, day)
    from_easter: tuple[int, ...] = ()  # and in days from Easter Sunday


_EVES = ((12, 24), (12, 31))
# BANKS and EXCHANGES hold just the calendars that are tested against QuantLib's. Any other is used with a warning.
BANKS = {
    "US": _Banks("USD US-SET US-SETTLEMENT", (_Source("US"),)),
    "GB": _Banks("GBP GBLO LONDON LON LNB", (_Source("GB", "ENG"),)),
    "DE": _Banks("DEFR FRANKFURT", (_Source("DE", "HE"),), _EVES),
    "FR": _Banks("FRPA PARIS", (_Source("FR"), _Source("XECB"))),
    "IT": _Banks("", (_Source("IT"),)),
    "AT": _Banks("ATVI VIENNA", (_Source("AT"),)),
    "FI": _Banks("FIHE HELSINKI", (_Source("FI"),)),
    "CH": _Banks("CHF CHZU ZURICH ZUB", (_Source("CH", "ZH"),), ((1, 2),)),
    "SE": _Banks("SEK SEST STOCKHOLM", (_Source("SE", None, ("public", "de_facto")),)),
    "NO": _Banks("NOK NOOS OSLO", (_Source("NO"),), ((12, 24),)),
    "DK": _Banks("DKK DKCO COPENHAGEN", (_Source("DK"),), ((6, 5), *_EVES), (40,)),
    "PL": _Banks("PLN PLWA WARSAW", (_Source("PL"),)),
    "CZ": _Banks("CZK CZPR PRAGUE", (_Source("CZ"),)),
    "JP": _Banks("JPY JPTO TOKYO TKB", (_Source("JP", None, ("public", "bank")),)),
    "HK": _Banks("HKD HKHK HONG-KONG", (_Source("XHKG"),)),
    "SG": _Banks("SGD SGSI SINGAPORE", (_Source("SG"),)),
    "KR": _Banks("KRW KRSE SEOUL", (_Source("KR", None, ("public", "bank")),)),
    "CN": _Banks("CNY CNBE SHANGHAI BEIJING", (_Source("XSHG"),)),  # nothing fixes on the banks' working weekends
    "IN": _Banks("INR INMU MUMBAI", (_Source("XNSE"),)),
    "AU": _Banks("AUD AUSY SYDNEY", (_Source("AU", "NSW", ("public", "bank")),)),
    "NZ": _Banks("NZD NZWE WELLINGTON", (_Source("NZ", "WGN"),)),
    "CA": _Banks("CAD CATO TORONTO", (_Source("CA", None, ("government",)), _Source("XTSE"))),
    "MX": _Banks("MXN MXMC MEXICO-CITY", (_Source("XMEX"),)),
    "BR": _Banks("BRL BRBD", (_Source("BR"),), (), (-48, -47, 60)),
    "ZA": _Banks("ZAR ZAJO JOHANNESBURG", (_Source("ZA"),)),
}
# Each one's country, which may go before its name, and the names that the `holidays` package lacks.
EXCHANGES = {
    "XECB": "EU TARGET TARGET2 TGT T2 EUR EUTA",
    "XFED": "US FEDWIRE FEDERAL-RESERVE NEW-YORK NYC NYB",
    "XSIF": "US SIFMA US-GOV",
    "XNYS": "US",
    "XNAS": "US NASDAQ",
    "XLON": "GB UK-LSE",
    "XETR": "DE XETRA XFRA",
    "XPAR": "FR",
    "XAMS": "NL",
    "XBRU": "BE",
    "XLIS": "PT",
    "XMIL": "IT",
    "XMAD": "ES",
    "XWBO": "AT",
    "XSWX": "CH",
    "XSTO": "SE",
    "XOSL": "NO",
    "XCSE": "DK",
    "XHEL": "FI",
    "XWAR": "PL",
    "XPRA": "CZ",
    "XJPX": "JP XTKS XOSE",
    "XHKG": "HK",
    "XSES": "SG",
    "XKRX": "KR",
    "XSHG": "CN",
    "XSHE": "CN",
    "XNSE": "IN",
    "XASX": "AU",
    "XNZE": "NZ",
    "XTSE": "CA",
    "XMEX": "MX",
    "BVMF": "BR",
    "XJSE": "ZA",
}
# Currencies and centres that stand for their country's calendar. Each begins with the country's code.
# None is checked: a city such as Milan has holidays of its own.
_OTHER_CODES = (
    "AED ARS CLP CNH COP EGP HUF IDR ILS ISK KWD KZT MYR NGN PEN PHP QAR RON RUB SAR THB TRY TWD VND"
    " AEDU ARBA BEBR BRSP CLSA COBO ESMA GRAT HUBU IDJA IEDU ILTA ITMI ITRO LULU MYKL NLAM PHMA PTLI ROBU RUMO SARI"
    " THBA TRIS TWTA"
)
# These are announced year by year. For other years the package has estimates, or lacks closings.
_ANNOUNCED = {
    **dict.fromkeys(("XSHG", "XSHE"), range(2001, 2028)),
    **dict.fromkeys(("SG", "XSES"), range(2001, 2028)),
    "XNSE": range(2025, 2027),
    **dict.fromkeys(("NZ", "XNZE"), range(2000, 2053)),  # Matariki's dates are in law up to 2052
}


@dataclass(frozen=True)
class Market:
    is_checked: bool
    years: range  # those whose holidays are known
    _tables: tuple[Any, ...]
    _rules: _Banks
    _open_days: dict[int, frozenset[date]] = field(default_factory=dict)

    def is_open(self, day: date) -> bool:
        if day.year not in self._open_days:
            self._open_days[day.year] = self._open_in(day.year)
        return day in self._open_days[day.year]

    def _open_in(self, year: int) -> frozenset[date]:
        days = set(map(date.fromordinal, range(date(year, 1, 1).toordinal(), date(year, 12, 31).toordinal() + 1)))
        days -= {date(year, month, day) for month, day in self._rules.fixed}
        days -= {easter(year) + timedelta(offset) for offset in self._rules.from_easter}
        with warnings.catch_warnings(action="ignore"):  # of years that are not known, which `cautions` reports
            for table in self._tables:
                if table.weekend == {_SUNDAY}:  # a working day in law, but no market's
                    days = {day for day in days if day.weekday() != _SATURDAY}
                days = {day for day in days if day not in table and not table.is_weekend(day)}
        return frozenset(days)


def _plain(name: str) -> str:
    return re.sub(r"[\s_./-]", "", name.upper())


@cache
def _codes() -> dict[str, str]:
    """Every name, and the code of its country or market."""
    from holidays.registry import COUNTRIES, FINANCIAL

    codes = {name: names[0] for _, *names in (*COUNTRIES.values(), *FINANCIAL.values()) for name in names}
    codes |= {name: name for name in codes if len(name) == 4 and name[0] == "X"}  # Euronext's MICs share one entry
    codes |= {name: name[:2] for name in _OTHER_CODES.split()}
    codes |= {name: code for code, banks in BANKS.items() for name in banks.aliases.split()}
    for code, text in EXCHANGES.items():
        country, *aliases = text.split()
        names = {code, *aliases, *(name for name, known in codes.items() if known == code)}
        codes |= {prefix + name: code for name in names for prefix in ("", country)}
    return {_plain(name): code for name, code in codes.items()}


@cache
def market_named(name: str) -> Market:
    if _plain(name) not in _codes():
        raise ValueError(
            f"{name!r} is not known; use an exchange (NYSE, XLON), a country (GB), a currency (USD), a centre (GBLO),"
            " TARGET or a list of dates, and join several with +"
        )
    market = _market(_codes()[_plain(name)])
    return replace(market, is_checked=False) if _plain(name) in _OTHER_CODES.split() else market


@cache
def _market(code: str) -> Market:
    import holidays

    rules = BANKS.get(code, _Banks("", (_Source(code),)))
    tables = [getattr(holidays, each.code)(subdiv=each.subdiv, categories=each.categories) for each in rules.sources]
    known = [range(table.start_year, table.end_year + 1) for table in tables]
    known += [_ANNOUNCED[each.code] for each in rules.sources if each.code in _ANNOUNCED]
    years = range(max(each.start for each in known), min(each.stop for each in known))
    return Market(code in BANKS or code in EXCHANGES, years, tuple(tables), rules)
