"""Models fitted to a market file's implied vols."""

import math
from dataclasses import replace

import pytest
from scipy.optimize import brentq

from grids import InputError, scenario
from grids.study import load_study
from pricers import price
from tests.grids.markets.support import desk, priced_as

HEAD = "name,quote,date,strike,value\nACME,spot,,,100\nACME,dividend_yield,,,1%\nUSD,zero_rate,,,4%\n"
MARKET = dict(spot=100, rate=0.04, dividend=0.01)
CEV = dict(model="cev", model_params="sigma=2.5 beta=0.5")
HESTON = dict(model="heston", model_params="v0=0.05 kappa=1.5 theta=0.06 xi=0.6 rho=-0.7")
BARRIER = dict(product="barrier", expiry_date=None, expiry=1.0, monitoring=12, lower=88)
LOCAL = dict(model="local_vol")


def option(time, strike, **fields):
    return scenario(**MARKET, product="european", right="put", expiry=time, strike=strike, **fields)


def surface(model, times=(0.25, 0.5, 1.0), strikes=(80, 90, 100, 110, 120)):
    def implied(time, strike):
        target = price(option(time, strike, **model), "closed_form").price
        return brentq(lambda vol: price(option(time, strike, vol=vol), "closed_form").price - target, 0.01, 2)

    return HEAD + "".join(f"ACME,implied_vol,{t},{k},{implied(t, k):.10f}\n" for t in times for k in strikes)


def test_a_surface_from_cev_gives_back_its_barrier_prices_and_is_built_once(tmp_path):
    kinds = {}, dict(monitoring="continuous"), dict(lower=None, upper=125), dict(right="put", lower=75, expiry=0.8)
    study = desk(tmp_path, *(BARRIER | LOCAL | kind for kind in kinds), market=surface(CEV))
    [fit], true_model = study.fits, option(1, 100, **CEV).model
    assert max(abs(quote["vol_error"]) for quote in fit.quotes) < 1e-5
    for case in study.books[0].rows:
        truth = price(replace(case.scenario, model=true_model), "pde").price
        assert price(case.scenario, "pde").price == pytest.approx(truth, abs=0.02)


def test_the_local_vol_reprices_the_quotes_by_a_backward_method_with_dividends_too(tmp_path):
    dividends = dict(cash_dividends="0.3:2", proportional_dividends="0.7:0.01")
    market = surface(HESTON, (0.5, 1.0)) + "ACME,cash_dividend,0.3,,2\nACME,proportional_dividend,0.7,,1%\n"
    [fit] = desk(tmp_path, BARRIER | LOCAL, market=market).fits
    for quote in fit.quotes[::3]:
        quoted = option(quote["expiry"], quote["strike"], vol=quote["implied_vol"], **dividends)
        repriced = price(replace(quoted, model=fit.model, vol=quoted.vol.constant(0.0)), "spectral_element").price
        assert repriced == pytest.approx(price(quoted, "quadrature").price, abs=5e-4)


def test_a_flat_surface_is_black_scholes(tmp_path):
    market = HEAD + "ACME,implied_vol,0.5,,20%\nACME,implied_vol,1,90,25%\nACME,implied_vol,1,110,25%\n"
    plain, local = (priced_as(tmp_path, BARRIER | model, market=market) for model in ({}, LOCAL))
    assert price(local, "spectral_element").price == pytest.approx(price(plain, "quadrature").price, abs=1e-7)


def test_hestons_parameters_are_found_again(tmp_path):
    found = priced_as(tmp_path, BARRIER | dict(model="heston"), market=surface(HESTON))
    assert found.model.parameters == pytest.approx(option(1, 100, **HESTON).model.parameters, rel=1e-3)


@pytest.mark.parametrize(
    ("quote", "kind"),
    [("1,105,27%", "butterfly"), ("1,125,60%", "call spread"), ("0.75,100,15%", "calendar spread")],
)
def test_a_quote_that_admits_arbitrage_is_named_and_left_out(tmp_path, quote, kind):
    [fit] = desk(tmp_path, BARRIER | LOCAL, market=surface(CEV, (0.5, 1)) + f"ACME,implied_vol,{quote}\n").fits
    assert [(it["row"], it["arbitrage"].partition(":")[0]) for it in fit.quotes if it["arbitrage"]] == [(15, kind)]
    assert fit.warnings[0].startswith("market.csv, row 15: ACME's implied_vol admits arbitrage")
    assert max(abs(it["vol_error"]) for it in fit.quotes if not it["arbitrage"]) < 1e-5


def test_a_trade_with_no_quotes_keeps_its_own_model_and_says_so(tmp_path):
    study = desk(tmp_path, dict(vol=0.2), market=HEAD, top='compare_models = ["bs", "heston"]')
    assert len(list(study.cases())) == 1
    assert any("not priced under heston" in warning and "no implied_vol" in warning for warning in study.warnings)


def test_a_grid_takes_its_market_from_the_file_and_keeps_its_vol_for_the_models_that_need_one(tmp_path):
    (tmp_path / "market.csv").write_text(surface(CEV, (1,)))
    grid = 'product = "european"\nright = "put"\nstrike = 100\nexpiry = 1\nunderlying = "ACME"\ncurrency = "USD"\n'
    (tmp_path / "a.toml").write_text(
        f'market.path = "market.csv"\n[[grid]]\n{grid}vol = 0.2\nmodel = ["bs", "local_vol"]'
    )
    plain, local = (case.scenario for case in load_study(tmp_path / "a.toml").cases())
    assert plain == option(1, 100, vol=0.2)
    assert math.isclose(price(local, "pde").price, price(option(1, 100, **CEV), "closed_form").price, abs_tol=2e-4)
    for top in "", 'compare_models = ["bs"]\n':
        (tmp_path / "a.toml").write_text(f"{top}[[grid]]\n{grid}")
        with pytest.raises(InputError, match=r"\[market\]"):
            load_study(tmp_path / "a.toml")
