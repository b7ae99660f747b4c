"""`junit.xml`, for a scheduler: a test for each method. It has a failure exactly when the run does not pass."""

import re
from collections.abc import Mapping, Sequence
from typing import Any
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from reports.manifest import Manifest
from reports.partitions import plain_records
from reports.signoff.evidence import Evidence
from reports.signoff.findings import headline

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    """Without the characters that XML cannot hold."""
    return _NOT_XML.sub("\ufffd", text)


def _breaches(evidence: Evidence, method: str) -> str:
    breaches, _ = evidence.all_breaches()
    lines = [
        f"{row['id'] or row['scenario_id']}: {row['quantity']} {row['price']} against {row['benchmark']}."
        f" {row['reason'] or ''}".strip()
        for row in plain_records(breaches[(breaches["method"] == method) & breaches["fails_run"]].head(50))
    ]
    return "\n".join(lines)


def junit(manifest: Manifest, methods: Sequence[Mapping[str, Any]], evidence: Evidence) -> bytes:
    name, unclaimed = printable(manifest.name), list(manifest.failures)
    suite = Element("testsuite", name=name, timestamp=manifest.started)
    for row in methods:
        case = SubElement(
            suite, "testcase", classname=name, name=printable(row["method"]), time=f"{row['seconds']:.3f}"
        )
        if own := [failure for failure in unclaimed if failure.startswith(f"{row['method']} ")]:
            unclaimed = [failure for failure in unclaimed if failure not in own]
            SubElement(case, "failure", message=printable(" ".join(own))).text = printable(
                _breaches(evidence, row["method"])
            )
        elif not row["priced"]:
            SubElement(case, "skipped", message="applies to no scenario")
        counts = f"{row['passes']} pass, {row['fails']} fail, {row['inconclusive']} inconclusive"
        SubElement(case, "system-out").text = counts
    whole = SubElement(suite, "testcase", classname=name, name="the run is complete")
    if manifest.state != "complete":
        SubElement(whole, "error", message=f"Incomplete. {headline(manifest)[1]}")
    elif unclaimed:
        SubElement(whole, "failure", message=printable(" ".join(unclaimed)))
    for attribute, tag in ("tests", "testcase"), ("failures", "failure"), ("errors", "error"), ("skipped", "skipped"):
        suite.set(attribute, str(len(suite.findall(f".//{tag}"))))
    suites = Element("testsuites", {key: suite.attrib[key] for key in ("tests", "failures", "errors")})
    suites.append(suite)
    indent(suites)
    return bytes(tostring(suites, encoding="utf-8", xml_declaration=True))
