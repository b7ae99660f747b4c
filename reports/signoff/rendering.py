"""Fill in a page's template. Users' text is escaped, and only our own script may run."""

import base64
import hashlib
from functools import cache
from typing import Any

import jinja2
import pandas as pd
from markupsafe import Markup

from reports.signoff.findings import basis_points
from reports.store.partitions import plain_records
from reports.wording import amount, counted, money, shown

MOST_ROWS = 1_000
_LOADER = jinja2.PackageLoader("reports.signoff")


def table_of(rows: pd.DataFrame) -> dict[str, Any]:
    """As the templates take a table: its first rows, and how many there are."""
    return {"rows": plain_records(rows.head(MOST_ROWS)), "count": len(rows)}


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=_LOADER, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {"shown": shown, "bp": basis_points, "money": money, "amount": amount, "counted": counted}
    return environment


def compile_templates() -> None:
    for name in _environment().list_templates(["html"]):
        _environment().get_template(name)


def render(template: str, **facts: Any) -> bytes:
    script = _LOADER.get_source(_environment(), "tables.js")[0].replace("\r\n", "\n")
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    return _environment().get_template(template).render(script=Markup(script), script_sha256=digest, **facts).encode()
