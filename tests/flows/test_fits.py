import pandas as pd
import pytest

from reports import evaluate_fit
from tests.support import read_prices, write_study

TOP = 'methods = ["quadrature", "bgk", "continuous"]\n[reference]\npaths = 1000\n[extrapolate]\nto = [1000, 1e6]'


def test_families_are_fitted_stored_and_carried_out(run, tmp_path):
    study = write_study(tmp_path, TOP, lower=[85, 92], monitoring=[2, 10, 50, 250, "continuous"])
    study.write_text(study.read_text() + write_study(tmp_path, name="b.toml", right="put", lower=105).read_text())
    assert run(study, tmp_path / "run").passed
    prices = read_prices(tmp_path / "run")
    splines, far, convergence = (
        pd.read_parquet(tmp_path / "run" / f"{name}.parquet") for name in ("splines", "extrapolated", "convergence")
    )
    assert set(splines["family"]) == set(convergence["family"]) == set(prices["family"])
    assert (len(splines), len(far), len(convergence)) == (6, 12, 3)
    assert splines.query("right == 'put'").set_index("fit")["status"].to_dict() == {
        "asymptotic": "ok",
        "guillaume": "not_applicable",
    }

    priced = far.query("status == 'ok'")
    assert set(priced["benchmark_method"]) == {"wiener_hopf"}
    assert (priced["benchmark_error"].abs() <= priced["error_estimate"] + 1e-9).all()
    stored = splines.set_index(["family", "fit"])
    for row in priced.itertuples():
        assert evaluate_fit(stored.loc[row.family, row.fit], row.monitoring).price == row.price

    near = convergence.query("lower == 92").iloc[0]
    assert near["gap_order"] == pytest.approx(0.5, abs=0.05)
    assert near["bgk_order"] > 0.9
    assert pd.isna(near["least_m_continuous"])
    errors = prices.query("lower == 92 and method == 'bgk'").set_index("monitoring")["benchmark_error"].abs()
    assert errors[errors.index >= near["least_m_bgk"]].max() <= 0.01 < errors[errors.index < near["least_m_bgk"]].max()
