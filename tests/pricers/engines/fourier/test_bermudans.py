import numpy as np
import pytest

from grids import scenario
from pricers import price
from pricers.engines.fourier.rollback import METHOD


def test_prices_and_boundaries_agree_with_quadrature_on_random_contracts():
    random = np.random.default_rng(8)
    for _ in range(60):
        expiry, vol, count = np.exp(random.uniform(np.log([0.02, 0.05, 1]), np.log([30, 1.5, 60])))
        dates = np.sort(random.uniform(0, expiry, int(count)))
        case = scenario(
            product="bermudan",
            right=random.choice(["call", "put"]),
            spot=100,
            strike=random.uniform(70, 140),
            expiry=expiry,
            rate=random.uniform(-0.05, 0.12),
            dividend=random.uniform(-0.05, 0.12),
            vol=f"{expiry / 3}:{vol} {expiry}:{0.7 * vol}",
            **({"dates": dates} if random.random() < 0.3 else {"monitoring": len(dates)}),
        )
        ours, theirs = price(case, METHOD), price(case, "quadrature")
        assert abs(ours.price - theirs.price) <= ours.error_estimate + theirs.error_estimate < 2e-9, case
        assert ours.boundary.level == pytest.approx(theirs.boundary.level, rel=1e-7), case


@pytest.mark.parametrize(
    ("terms", "reason"),
    [
        ({"monitoring": 10_000, "vol": 0.2}, "past 5,000 dates"),
        ({"monitoring": 12, "vol": 1e-8}, "so short, or its vol so low"),
        ({"monitoring": 1, "vol": 1e-9, "dividend": "0.5:0 1:0.02"}, "so short, or its vol so low"),
        ({"monitoring": 2_000, "vol": 0.0002}, "frequencies in all"),
    ],
)
def test_limits(terms, reason):
    case = scenario(product="bermudan", right="put", spot=100, strike=100, expiry=1, rate=0.05, **terms)
    result = price(case, METHOD)
    assert result.status == "not_applicable"
    assert reason in result.reason
