"""Units, as a header or a row of units writes them, and the fields that each one suits."""

import re

from grids.books.notation import clean
from grids.fields.vocabulary import FRACTION_FIELDS

PERCENT, BASIS_POINTS, DECIMAL, CASH = "%", "bp", "decimal", "cash"
PERIODS = ("days", "weeks", "months")
AMOUNT_FIELDS = ("spot", "strike", "barrier", "lower", "upper", "rebate", "payout", "running_extreme")
_LATER_AMOUNTS = ("running_average", "coupon", "coupon_barrier")
TIME_FIELDS = ("expiry", "monitoring_start", "monitoring_end", "dates", "settlement_lag")
DATE_FIELDS = ("valuation_date", "expiry_date", "settlement_date", "start_date", "ex_date")
_DATES = ("date", "dmy", "mdy")
_CURRENCIES = (
    "usd eur gbp gbx jpy chf cad aud nzd hkd sgd cny cnh sek nok dkk pln czk huf inr krw twd brl mxn zar try ils thb"
)
_SPELLINGS = {
    PERCENT: "%,pct,percent,per cent,percentage,vol points,vol pts",
    BASIS_POINTS: "bp,bps,basis points",
    DECIMAL: "decimal,decimals,dec,fraction",
    CASH: "cash,ccy,currency,amount,price,level,points,pts,index points,$,€,£,¥",
    "years": "years,year,yrs,yr,y,year fraction",
    "months": "months,month,mths,mo",
    "weeks": "weeks,week,wks",
    "days": "days,day,d,calendar days",
    "count": "count,#,n,fixings,observations,obs,dates,integer,int",
    "tenor": "tenor,frequency",
    "date": "date,iso,yyyy-mm-dd,yyyymmdd,yyyy/mm/dd,dd-mmm-yyyy,dd-mmm-yy",
    "": ",-,--,\u2014,n/a,na,none,text,number,float,abs,absolute,unit,units,p.a.,pa,annual",  # these say nothing
}
_UNITS = {spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings.split(",")}
_UNITS |= {code: code.upper() for code in _CURRENCIES.split()}
_PER = re.compile(r"(?<=\S),?\s*(p\.\s?a\.?|\bpa|per (annum|year|share|unit)|/\s?(y|yr|year|share)|annual(i[sz]ed)?)$")


def unit_named(text: str) -> str | None:
    """The unit's one name, which is empty for a filler such as `-`. None if it is not known."""
    text = clean(text).strip("()[] ").replace("GBp", "GBX").lower().removeprefix("in ")
    if order := re.fullmatch(r"(dd?[./-]mm?|mm?[./-]dd?)[./-](yy|yyyy)", text):
        return "dmy" if order[1][0] == "d" else "mdy"
    return _UNITS.get(text, _UNITS.get(_PER.sub("", text)))


def is_currency(unit: str) -> bool:
    return unit.isupper()


def suiting(name: str) -> tuple[str, ...]:
    """The units that this field, or a price, can be read in. Empty for a field that holds words."""
    if name in FRACTION_FIELDS:
        return PERCENT, BASIS_POINTS, DECIMAL
    if name in TIME_FIELDS:
        return "years", *PERIODS, "tenor", DECIMAL, *_DATES, *(["count"] if name == "dates" else [])
    if name in DATE_FIELDS:
        return _DATES
    if name == "monitoring":
        return "count", "tenor"
    if name.startswith("pv"):
        return CASH, DECIMAL
    return (CASH, DECIMAL, PERCENT) if name in AMOUNT_FIELDS + _LATER_AMOUNTS or name.startswith("price") else ()


def suits(unit: str | None, name: str) -> bool:
    return unit is not None and (CASH if is_currency(unit) else unit) in suiting(name)
