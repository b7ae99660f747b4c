"""`junit.xml`, for a scheduler: a test for each method. It has a failure exactly when the run does not pass."""

from collections.abc import Mapping, Sequence
from typing import Any
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import pandas as pd

from reports.judge.gate import described
from reports.signoff.evidence import Evidence
from reports.signoff.findings import headline
from reports.store.manifest import Manifest
from reports.store.partitions import plain_records
from reports.wording import printable

_MOST_LINES = 200


def _trades(rows: pd.DataFrame, method: str | None = None) -> list[str]:
    own = rows[rows["method"] == method] if method and len(rows) else rows
    return [printable(described(row, row["quantity"])) for row in plain_records(own.head(_MOST_LINES))]


def junit(manifest: Manifest, methods: Sequence[Mapping[str, Any]], evidence: Evidence) -> bytes:
    name, unclaimed = printable(manifest.name), list(manifest.failures)
    suite = Element("testsuite", name=name, timestamp=manifest.started)
    properties = SubElement(suite, "properties")
    SubElement(properties, "property", name="verdict", value=": ".join(headline(manifest)))
    for caveat in manifest.caveats:
        SubElement(properties, "property", name="caveat", value=printable(caveat))
    breaches, _ = evidence.all_breaches()
    breaches = breaches[breaches["fails_run"]] if len(breaches) else breaches
    for row in methods:
        case = SubElement(
            suite, "testcase", classname=name, name=printable(row["method"]), time=f"{row['seconds']:.3f}"
        )
        if own := [failure for failure in unclaimed if failure.startswith(f"{row['method']} ")]:
            unclaimed = [failure for failure in unclaimed if failure not in own]
            trades = _trades(breaches, row["method"]) + _trades(evidence.unverified, row["method"])
            SubElement(case, "failure", message=printable(" ".join(own))).text = "\n".join(trades)
        elif not row["priced"]:
            SubElement(case, "skipped", message="applies to no scenario")
        counts = f"{row['passes']} pass, {row['fails']} fail, {row['inconclusive']} inconclusive"
        SubElement(case, "system-out").text = counts
    whole = SubElement(suite, "testcase", classname=name, name="the run is complete")
    if manifest.state != "complete":
        SubElement(whole, "error", message=f"Incomplete. {headline(manifest)[1]}")
    elif unclaimed:
        SubElement(whole, "failure", message=printable(" ".join(unclaimed))).text = "\n".join(
            _trades(evidence.unverified)
        )
    SubElement(whole, "system-out").text = f"{manifest.standing.upper()}: {headline(manifest)[1]}"
    for attribute, tag in ("tests", "testcase"), ("failures", "failure"), ("errors", "error"), ("skipped", "skipped"):
        suite.set(attribute, str(len(suite.findall(f".//{tag}"))))
    suites = Element("testsuites", {key: suite.attrib[key] for key in ("tests", "failures", "errors")})
    suites.append(suite)
    indent(suites)
    return bytes(tostring(suites, encoding="utf-8", xml_declaration=True))
