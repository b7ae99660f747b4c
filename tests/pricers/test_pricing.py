import math

import numpy as np
import pytest

from pricers import Method, Result, price, price_many
from pricers.contracts.curves import StepCurve
from pricers.numerics import jit
from pricers.registry import NAMES
from tests.support import W_PRICE, like_w


def test_the_example_is_met_to_nine_decimals():
    result = price(like_w(), "quadrature")
    assert abs(result.price - W_PRICE) < 1e-10
    assert 0 < result.error_estimate < 1e-9


@pytest.mark.parametrize("method", NAMES)
def test_a_price_does_not_depend_on_its_companions(method):
    changes = [{}, {"strike": 104}, {"right": "put"}, {"lower": 90, "rebate": 2}, {"lower": "0.1:90 0.2:97"}]
    scenarios = [like_w(monitoring=dates, **change) for dates in (3, "continuous") for change in changes]
    scenarios += [like_w(product="lookback_fixed", lower=None, monitoring=3, strike=strike) for strike in (95, 105)]
    options = {"paths": 2000} if method == "monte_carlo" else {}
    assert price_many(scenarios, method, **options) == [price(each, method, **options) for each in scenarios]


def test_a_method_says_why_it_does_not_apply():
    result = price(like_w(), "closed_form")
    assert (result.status, result.price, result.reason) == ("not_applicable", None, "needs continuous monitoring")
    assert "costs too much" in price(like_w(monitoring=10**6), "quadrature").reason
    assert "max_dates" in price(like_w(monitoring=10**6), "monte_carlo").reason


def test_mistakes_in_a_call_are_named():
    with pytest.raises(ValueError, match="Did you mean 'quadrature'"):
        price(like_w(), "quadratur")
    with pytest.raises(TypeError, match="no option 'path'"):
        price(like_w(), "monte_carlo", path=10)
    with pytest.raises(ValueError, match="paths must be"):
        price(like_w(), "monte_carlo", paths=0)
    with pytest.raises(ValueError, match="tolerance must be"):
        price(like_w(), "quadrature", tolerance=-1)


@pytest.mark.parametrize("outcome", [math.nan, Result(math.inf, 0.0), Result(1.0), Result(1.0, -1.0)])
def test_a_bad_number_is_a_failure_and_never_a_price(outcome):
    method = Method(name="mine", kind="exact", products=["barrier"], price=lambda _: outcome)
    result = price(like_w(), method)
    assert (result.status, result.price) == ("failed", None)


def test_a_date_a_hair_past_a_step_belongs_to_it():
    curve = StepCurve((0.3,), (1.0, 2.0))
    assert 3 * 0.1 > 0.3
    assert curve.at(np.array([3 * 0.1, 0.3001, 9.0])).tolist() == [1.0, 2.0, 2.0]


def test_a_cached_kernel_goes_stale_with_the_files_that_it_imports(tmp_path, monkeypatch):
    monkeypatch.setattr(jit, "__file__", str(tmp_path / "numerics" / "jit.py"))
    (tmp_path / "outer.py").write_text("from pricers.inner import x")
    stamps = []
    for text in "x = 1", "x = 2":
        (tmp_path / "inner.py").write_text(text)
        jit.source_stamp.cache_clear()
        stamps.append(jit.source_stamp(tmp_path / "outer.py"))
    assert stamps[0] != stamps[1]


def test_numba_still_reads_the_stamp_that_we_set():
    from pricers.numerics.normal import normal_cdf

    index = normal_cdf._cache._cache_file
    assert "_source_stamp" in type(index)._load_index.__code__.co_names
    assert len(index._source_stamp) == 64
