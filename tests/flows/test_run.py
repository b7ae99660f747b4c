import numpy as np
import pandas as pd
import pytest

from grids import InputError
from tests.support import W_PRICE, W, knockout, read_json, read_prices, write_book, write_study

SMALL = 'methods = ["quadrature", "bgk", "closed_form"]\n[extrapolate]\nfit = false\n[reference]\npaths = 1_500_000'
GRID = dict(strike=[95, 100], lower=[90, 95, 99], monitoring=[5, 50, 400], vol=[0.3, "0.1:0.2 0.2:0.4"])

BIASED = """
from pricers import Method, Result, price

METHOD = Method(
    name="biased", kind="exact", products=["barrier"],
    price=lambda scenario: Result(1.001 * price(scenario, "quadrature").price, 1e-9),
)
"""


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """A run by the command, on a local cluster of one, from a folder that has packages named like ours."""
    folder = tmp_path_factory.mktemp("finished")
    for package in "flows", "grids", "pricers", "reports":
        (folder / package).mkdir()
        (folder / package / "__init__.py").write_text("raise SystemExit('the wrong package')")
    study = write_study(folder, SMALL, **GRID)
    done = knockout("run", study.name, "--workers", 1, "--no-prefect", cwd=folder)
    assert done.returncode == 0, done.stderr
    [out] = (folder / "results" / "study").iterdir()
    return study, out, done


def test_the_terminal_shows_a_table_and_the_files_and_no_logs(finished):
    _, out, done = finished
    for text in "worst", "typical", "PASSED", f"results/study/{out.name}":
        assert text in done.stdout
    assert "distributed" not in done.stderr
    assert "left" in done.stderr


def test_every_scenario_has_a_row_for_every_method(finished):
    prices = read_prices(finished[1])
    assert prices.groupby("method").size().to_dict() == dict.fromkeys(
        ["bgk", "closed_form", "monte_carlo", "quadrature"], 36
    )
    assert (prices["price"].isna() == (prices["status"] != "ok")).all()
    assert prices.loc[prices["status"] != "ok", "reason"].notna().all()
    assert (prices["vol"].isna() == (prices["vol_curve"] == "0.1:0.2 0.2:0.4")).all()
    w = prices.query("strike == 100 and lower == 95 and monitoring == 50 and vol == 0.3").set_index("method")
    assert w["benchmark"].tolist() == pytest.approx([W_PRICE] * 4, abs=1e-10)
    row = w.loc["bgk"]
    assert (row["error"], row["benchmark_error"]) == (row["price"] - row["reference"], row["price"] - row["benchmark"])
    assert (row["z"], row["lower_distance"]) == (row["error"] / row["reference_se"], 0.05)


def test_the_summary_agrees_with_the_prices(finished):
    prices, summary = (
        read_prices(finished[1]).query("method == 'bgk'"),
        pd.read_parquet(finished[1] / "summary.parquet"),
    )
    assert set(summary["axis"]) == {"all", *GRID}
    along = summary.query("method == 'bgk' and axis == 'lower'")
    errors = prices["benchmark_error"].abs().groupby(prices["lower"])
    assert along["number"].tolist() == [90, 95, 99]
    assert along["max_abs_benchmark_error"].tolist() == errors.max().tolist()
    np.testing.assert_allclose(along["median_abs_benchmark_error"], errors.quantile(interpolation="lower"), rtol=0.05)
    np.testing.assert_allclose(along["rms_error"], (prices["error"] ** 2).groupby(prices["lower"]).mean() ** 0.5)
    assert along["fails"].sum() == (prices["verdict"] == "fail").sum() > 0


def test_the_manifest_records_the_run(finished):
    manifest = read_json(finished[1] / "manifest.json")
    assert (manifest["format_version"], manifest["state"], manifest["passed"]) == (1, "complete", True)
    assert manifest["study"]["reference"]["paths"] == 1_500_000
    assert {"knockout", "numba", "dask", "prefect"} <= manifest["versions"].keys()


def test_one_worker_and_two_give_the_same_bits_and_a_resume_prices_only_what_is_missing(finished, run, tmp_path):
    study, out, _ = finished
    run(study, tmp_path)
    pd.testing.assert_frame_equal(read_prices(tmp_path), read_prices(out), check_exact=True)

    lost, *kept = sorted((tmp_path / "prices").iterdir())
    written = [part.stat().st_mtime_ns for part in kept]
    lost.unlink()
    assert run(study, tmp_path).passed
    assert kept
    assert [part.stat().st_mtime_ns for part in kept] == written
    pd.testing.assert_frame_equal(read_prices(tmp_path), read_prices(out), check_exact=True)


def test_a_folder_with_another_study_or_other_files_is_refused_and_left_untouched(finished, run, tmp_path):
    study, out, _ = finished

    def contents(folder):
        return {path: path.stat().st_mtime_ns for path in (folder, *folder.rglob("*"))}

    other = write_study(tmp_path, SMALL)
    for source, folder, options, message in [
        (other, out, {}, "the study differs in grid"),
        (study, out, {"paths": 1000}, "the study differs in reference"),
        (study, tmp_path, {}, "not a run's"),
        (study, other, {}, "not a run's"),
    ]:
        before = contents(folder)
        with pytest.raises(InputError, match=message):
            run(source, folder, **options)
        assert contents(folder) == before


def test_a_planted_bias_of_a_tenth_of_a_percent_fails_the_run_as_the_only_exact_method(shared_cluster, tmp_path):
    (tmp_path / "biased_pricer.py").write_text(BIASED)
    top = 'plugins = ["biased_pricer:METHOD"]\nmethods = ["biased"]'
    study = write_study(tmp_path, top, monitoring=4, lower=99, vol=[0.2 + 0.002 * step for step in range(60)])
    done = knockout("run", study, "--out", tmp_path / "run", "--scheduler", shared_cluster.address, "--no-prefect")
    assert done.returncode == 1, done.stderr
    assert "biased is biased: its mean z" in done.stdout


def test_only_a_gated_approximation_fails_the_run(run, tmp_path):
    outcome = run(write_study(tmp_path, f'{SMALL}\n[tolerance]\ngate = ["bgk"]', lower=99.9), tmp_path / "run")
    assert outcome.exit_code == 1
    assert outcome.failures == ("bgk is off by more than 1 bp in 1 scenario.",)


def test_a_book_keeps_its_ids_and_its_own_columns(run, tmp_path):
    rows = [W | {"id": "007", "desk": "rates", "status": "live"}, W | {"id": "8", "monitoring": "continuous"}]
    assert run(write_book(tmp_path / "book.csv", rows), tmp_path / "run", methods=["quadrature"], paths=1000).passed
    prices = read_prices(tmp_path / "run").query("method == 'quadrature'").set_index("id")
    assert prices.loc["007", ["desk", "book_status", "status"]].tolist() == ["rates", "live", "ok"]
    assert pd.isna(prices.loc["8", "monitoring"])
