"""Write all of a run's reports, from its Parquet and its manifest alone."""

import pandas as pd

from reports.signoff.drawing import data_url, panels
from reports.signoff.evidence import gather
from reports.signoff.junit import junit
from reports.signoff.page import page
from reports.signoff.rendering import compile_templates
from reports.signoff.workbook import workbook
from reports.store.folder import REPORTS, RunFolder
from reports.store.manifest import Manifest
from reports.store.partitions import plain_records
from reports.summary.errors import overall
from reports.summary.outcome import read_summary


def warm_up() -> None:
    """Do what the first report would have to, whatever the run: compile the templates, and load the fonts."""
    compile_templates()
    data_url(panels(1)[0])


def write_reports(folder: RunFolder, manifest: Manifest) -> None:
    summary = read_summary(folder) if manifest.scenarios_priced else pd.DataFrame(columns=["axis", "product"])
    methods, evidence = plain_records(overall(summary)), gather(folder, manifest)
    contents = (
        page(folder, manifest, methods, evidence),
        workbook(manifest, summary, evidence),
        junit(manifest, methods, evidence),
    )
    for name, data in zip(REPORTS, contents, strict=True):
        folder.write(name, data)
