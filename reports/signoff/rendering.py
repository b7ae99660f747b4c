"""Fill in a page's template. Users' text is escaped, and only our own script may run."""

import base64
import hashlib
from typing import Any

import jinja2
from markupsafe import Markup

from reports.signoff.findings import basis_points
from reports.wording import amount, counted, money, shown


def render(template: str, **facts: Any) -> bytes:
    loader = jinja2.PackageLoader("reports.signoff")
    environment = jinja2.Environment(
        loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {"shown": shown, "bp": basis_points, "money": money, "amount": amount, "counted": counted}
    script = loader.get_source(environment, "tables.js")[0].replace("\r\n", "\n")
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    return environment.get_template(template).render(script=Markup(script), script_sha256=digest, **facts).encode()
