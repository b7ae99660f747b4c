"""Numbers and dates as a locale writes them. A form that could mean two things is settled by the rest, or refused."""

import re
import unicodedata
from collections.abc import Iterable
from datetime import date, datetime, timedelta
from typing import Any

from dateutil import parser

_SETTING = "under [[book]] in a study file"
_GROUPED = r"[1-9]\d{{0,2}}(?:{0}\d{{2,3}})*{0}\d{{3}}"  # groups of two are India's
_FORMS = {
    point: re.compile(
        rf"(?:\d*|{_GROUPED.format(f'[{other} ’' + chr(39) + ']')})(?:[{point}]\d*)?|\d+(?:[{point}]\d*)?[eE][-+]?\d+"  # noqa: RUF001
    )
    for point, other in (".,", ",.")
}
_PARTS = re.compile(r"(\()?([-+]?)\s*[$€£¥]?\s*([-+]?)(.*?\d.*?)\s*(%?)[$€£¥]?(\)|-)?")
_NUMERIC_DATE = re.compile(r"(\d{1,2})([./-])\s?(\d{1,2})\2\s?(\d{4}|\d{2})(?:[ T].*)?")
_ISO_DATE = re.compile(r"(\d{4})([./-]?)(\d{1,2})\2(\d{1,2})(?:[ T].*)?")
_SERIAL_DATE = re.compile(r"[2-7]\d{4}")  # a date that lost its format in Excel
EXCEL_EPOCH = date(1899, 12, 30)


def clean(text: str) -> str:
    """Without odd spaces, invisible marks or typographic minus signs."""
    if text.isascii():
        return text.strip()
    text = unicodedata.normalize("NFKC", text).replace("\u2212", "-").replace("\u2013", "-")
    return "".join(letter for letter in text if unicodedata.category(letter) != "Cf").strip()


def _readings(text: str) -> dict[str, str]:
    """The number in plain notation, under each decimal mark that could have written it."""
    if not (parts := _PARTS.fullmatch(text)) or bool(parts[1]) != (parts[6] == ")"):
        return {}
    sign = "-" if "-" in (parts[2], parts[3]) or parts[6] else ""
    return {
        point: sign + re.sub(rf"[^\deE+{point}-]", "", parts[4]).replace(",", ".") + parts[5]
        for point, form in _FORMS.items()
        if form.fullmatch(parts[4])
    }


def decimal_marks(texts: Iterable[str]) -> set[str]:
    """The marks that some of these numbers can only have been written with."""
    return {next(iter(readings)) for text in set(texts) if len(readings := _readings(text)) == 1}


def plain_number(text: str, decimal: str | None) -> str:
    """Text that is no number is returned as it is, for the field to judge."""
    readings = _readings(text)
    if len(set(readings.values())) <= 1:
        return next(iter(readings.values()), text)
    if decimal is None:
        raise ValueError(
            f'{text!r} could be {readings["."]} or {readings[","]}; set decimal = "." or decimal = "," {_SETTING}'
        )
    return readings[decimal]


def looks_like_date(cell: Any) -> bool:
    if not isinstance(cell, str):
        return isinstance(cell, date)
    iso, named = _ISO_DATE.fullmatch(cell), re.search(r"[A-Za-z]{3}", cell) and len(re.findall(r"\d+", cell)) >= 2
    return bool(_NUMERIC_DATE.fullmatch(cell) or (iso and iso[2]) or named)


def is_date_number(cell: Any) -> bool:
    """A serial date or 20270403. No time in years is this large."""
    text = str(cell).removesuffix(".0")
    return bool(_SERIAL_DATE.fullmatch(text) or re.fullmatch(r"20\d\d[01]\d[0-3]\d", text))


def date_orders(texts: Iterable[str]) -> set[str]:
    """The orders that some of these dates can only have been written in. Dots always put the day first."""
    matches = [match for text in set(texts) if (match := _NUMERIC_DATE.fullmatch(text))]
    day_first = any(int(match[1]) > 12 or match[2] == "." for match in matches)
    return {
        order for order, seen in (("dmy", day_first), ("mdy", any(int(match[3]) > 12 for match in matches))) if seen
    }


def plain_date(cell: Any, order: str | None, epoch: date) -> Any:
    """A date, or the cell as it is if it holds none."""
    if isinstance(cell, date):
        return cell.date() if isinstance(cell, datetime) else cell
    text = str(cell).removesuffix(".0")
    if _SERIAL_DATE.fullmatch(text):
        return epoch + timedelta(int(text))
    numeric = _NUMERIC_DATE.fullmatch(text)
    if numeric and order is None and int(numeric[1]) != int(numeric[3]):
        raise ValueError(
            f'{text!r} could have the day or the month first; set date_order = "dmy" or "mdy" {_SETTING},'
            " or write it as 2027-04-03"
        )
    try:
        if numeric:
            day, month = (int(numeric[part]) for part in ((3, 1) if order == "mdy" else (1, 3)))
            return date(int(numeric[4]) + (2000 if len(numeric[4]) == 2 else 0), month, day)
        if iso := _ISO_DATE.fullmatch(text):
            return date(int(iso[1]), int(iso[3]), int(iso[4]))
        if looks_like_date(text):  # with the month's name; two defaults show whether a part is missing
            first, second = (parser.parse(text, default=datetime(2000 + n, n, n), dayfirst=True).date() for n in (1, 3))
            return first if first == second else cell
    except (ValueError, OverflowError):
        raise ValueError(
            f"{text!r} is not a date{f' in the order {order}' if numeric else ''}; write it as 2027-04-03"
        ) from None
    return cell
