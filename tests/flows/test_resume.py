"""What a resume refuses, and what it records."""

import json
import os
from importlib.metadata import version

import pytest

from flows.run import Run
from grids import InputError
from tests.flows.holding import ahead
from tests.support import W, knockout, read_json, write_book, write_study

ONE_MORE_HOLIDAY = """
import datetime
from holidays import HolidayBase

def populate(self, year, as_before=HolidayBase._populate):
    as_before(self, year)
    if year == 2027:
        self[datetime.date(2027, 1, 12)] = "A day of mourning"

HolidayBase._populate = populate
"""


def pretend_installed(folder, **versions):
    """A folder that, ahead on the path, makes these packages report other versions."""
    for name, number in versions.items():
        (record := folder / f"{name}-{number}.dist-info").mkdir(parents=True)
        (record / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: {number}\n")
    return folder


def test_a_resume_under_changed_inputs_or_another_version_is_refused(run, tmp_path):
    book, out = write_book(tmp_path / "book.csv", [W]), tmp_path / "run"
    run(book, out, paths=1000, methods=[])
    write_book(book, [W | {"strike": 101}])
    with pytest.raises(InputError, match=r"book\.csv has changed"):
        run(book, out, paths=1000, methods=[])
    write_book(book, [W])
    manifest = read_json(out / "manifest.json")
    (out / "manifest.json").write_text(
        json.dumps(manifest | {"versions": manifest["versions"] | {"knockout": "0.0.1"}})
    )
    with pytest.raises(InputError, match=r"made by knockout 0\.0\.1"):
        run(book, out, paths=1000, methods=[])
    (out / "manifest.json").write_text(json.dumps(manifest | {"format_version": 99}))
    with pytest.raises(InputError, match="newer than this knockout"):
        run(book, out, paths=1000, methods=[])


def test_a_resume_is_refused_once_an_upgrade_has_moved_the_dates(run, tmp_path):
    dated = {"valuation_date": "2027-01-04", "expiry": None, "expiry_date": "2027-02-04", "monitoring": "daily"}
    study = write_study(tmp_path, "methods = []", calendar="NYSE", **dated)
    run(study, tmp_path / "run", paths=1000)
    upgrade = pretend_installed(tmp_path / "upgrade", holidays="99.0")
    (upgrade / "sitecustomize.py").write_text(ONE_MORE_HOLIDAY)
    before = (tmp_path / "run" / "manifest.json").read_text()
    options = "--out", tmp_path / "run", "--paths", 1000, "--no-prefect"
    done = knockout("run", study, *options, env=os.environ | {"PYTHONPATH": ahead(upgrade)})
    assert done.returncode == 2
    assert f"other scenarios, dates or batches; holidays {version('holidays')} is now 99.0" in done.stderr
    assert (tmp_path / "run" / "manifest.json").read_text() == before


@pytest.mark.long
def test_the_manifest_names_every_version_that_contributed(run, own_cluster, tmp_path, monkeypatch):
    (tmp_path / "wrapped.py").write_text(
        "import QuantLib\nfrom pricers import Method\n"
        "MINE = Method(name='mine', kind='approximation', products=['barrier'], price=lambda _: 5.0)\n"
    )
    study = write_study(tmp_path, 'plugins = ["wrapped:MINE"]\nmethods = ["mine", "quadrature"]', vol=[0.2, 0.3])
    run(study, tmp_path / "run", paths=1000)
    first = read_json(tmp_path / "run" / "manifest.json")
    for package in "holidays", "llvmlite", "python-dateutil", "openpyxl", "QuantLib", "scipy":
        assert {name.lower(): each for name, each in first["versions"].items()}[package.lower()] == version(package)
    assert first["other_versions"] == {}

    (tmp_path / "run" / "prices" / "part-000000.parquet").unlink()
    own_cluster.add_worker(env=os.environ | {"PYTHONPATH": ahead(pretend_installed(tmp_path / "worker", scipy="98.0"))})
    monkeypatch.syspath_prepend(pretend_installed(tmp_path / "driver", scipy="99.0"))
    assert Run(study, tmp_path / "run", scheduler=own_cluster.address, paths=1000).execute().passed
    second = read_json(tmp_path / "run" / "manifest.json")
    assert (second["versions"], second["other_versions"]) == (first["versions"], {"scipy": ["99.0", "98.0"]})
    assert f"scipy {first['versions']['scipy']} and 99.0 and 98.0" in (tmp_path / "run" / "report.html").read_text()
