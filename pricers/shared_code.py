"""The pricing code that several exact methods run. One fault in it makes them wrong alike, so they vote as one.

Plain numerics are left out. A test traces every method, and fails if two run code that is not listed here.
"""

from functools import cache
from typing import NamedTuple

from pricers.contracts.scenario import BARRIER_PRODUCTS, LOOKBACK_PRODUCTS, PRODUCTS, Scenario
from pricers.contracts.schedule import ALL_SCHEDULED_PRODUCTS


class SharedCode(NamedTuple):
    name: str
    # `forward` is quadrature's sweep for barriers with only the first release's terms. `contours` is wiener_hopf
    # under a Lévy model, which runs none of its code for Black-Scholes.
    methods: str
    sources: str  # modules of `pricers`, or module:function
    products: tuple[str, ...] = PRODUCTS
    # Whether it helps to solve the problem, which makes its methods one family. The rest only states the problem.
    solves: bool = False
    continuous_only: bool = False
    lagged_only: bool = False
    jumps_only: bool = False


_HALF_LINE = "formulas.wiener_hopf.half_line formulas.wiener_hopf.gaussian_parts formulas.wiener_hopf.z_transform"
_HALF_LINE += " formulas.wiener_hopf.cauchy"
_IMAGES = "numerics.brownian numerics.brownian_derivatives formulas.reflection"
_PREMIUM = "formulas.american.symmetric_put formulas.american.premium formulas.american.convergence"
_PREMIUM += " formulas.american.integral_greeks formulas.european"
_SCHEDULE = "contracts.schedule contracts.events engines.claims engines.settled engines.boundary"
_SCHEDULE += " contracts.barriers contracts.notes contracts.counts"
_LEGS = "formulas.legs formulas.european"
_LEVEL = " ".join(
    f"formulas.reflection:{name}" for name in ("effective_strike", "extreme_so_far", "settled", "size_of")
)
_LEVEL += " formulas.european:discount formulas.european:share_value"
_STEPS = "models.base.steps models.base.model models.base.smile models.heston models.cev models.local_vol"
_TRANSFORMS = " ".join(f"models.{name}" for name in ("base.levy", "merton", "kou", "vg", "nig", "cgmy"))
_ON_STEPS = "forward quadrature hilbert convolution mvn pde fourier_series spectral_element"
_SPECIALISTS = "closed_form wiener_hopf contours wiener_hopf_series spitzer mvn andersen_lake aitsahlia_lai"
SHARED_CODE = (
    SharedCode("the half line", "wiener_hopf wiener_hopf_series", _HALF_LINE, solves=True),
    SharedCode("the method of images", "closed_form forward quadrature", _IMAGES, solves=True, continuous_only=True),
    SharedCode("the early-exercise premium", "andersen_lake aitsahlia_lai closed_form", _PREMIUM, ("american",), True),
    SharedCode(
        "the schedule", "quadrature hilbert pde fourier_series spectral_element", _SCHEDULE, ALL_SCHEDULED_PRODUCTS
    ),
    SharedCode("a barrier's legs", "closed_form forward wiener_hopf wiener_hopf_series mvn", _LEGS, BARRIER_PRODUCTS),
    SharedCode(
        "a lookback's level", "closed_form quadrature hilbert wiener_hopf spitzer mvn", _LEVEL, LOOKBACK_PRODUCTS
    ),
    SharedCode("the steps' moments", _ON_STEPS, _STEPS),
    SharedCode("the jumps' transform", "hilbert contours convolution", _TRANSFORMS, jumps_only=True),
    SharedCode("an average's terms", "quadrature convolution", "engines.averages", ("asian",)),
    SharedCode("the lag's discount", _SPECIALISTS, "settlement", lagged_only=True),
)


def shared_code_of(method: str, scenario: Scenario) -> frozenset[SharedCode]:
    if method == "quadrature" and scenario.product in BARRIER_PRODUCTS and not scenario.has_later_terms:
        method = "forward"
    elif method == "wiener_hopf" and scenario.jumps:
        method = "contours"
    is_watched = scenario.is_continuous and scenario.product in (*BARRIER_PRODUCTS, *LOOKBACK_PRODUCTS)
    return _run_by(method, scenario.product, is_watched, scenario.settlement_lag > 0.0, scenario.jumps is not None)


@cache
def _run_by(method: str, product: str, is_continuous: bool, has_lag: bool, has_jumps: bool) -> frozenset[SharedCode]:
    found = (code for code in SHARED_CODE if product in code.products and method in code.methods.split())
    found = (code for code in found if has_lag or not code.lagged_only)
    found = (code for code in found if has_jumps or not code.jumps_only)
    return frozenset(code for code in found if is_continuous or not code.continuous_only)
