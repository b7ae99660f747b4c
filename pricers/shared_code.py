"""The pricing code that several exact methods run. One fault in it makes them wrong alike, so they vote as one.

Plain numerics are left out. A test traces every method, and fails if two run code that is not listed here.
"""

from functools import cache
from typing import NamedTuple

from pricers.contracts.scenario import BARRIER_PRODUCTS, LOOKBACK_PRODUCTS


class SharedCode(NamedTuple):
    name: str
    products: tuple[str, ...]
    methods: str
    sources: str  # modules of `pricers`, or module:function
    # Whether it helps to solve the problem, which makes its methods one family. The rest only states the problem.
    solves: bool
    continuous_only: bool = False


_ALL_BARRIER = "closed_form quadrature hilbert wiener_hopf wiener_hopf_series mvn pde"
_PRESENT_VALUES = "formulas.european:discount formulas.european:share_value"
SHARED_CODE = (
    SharedCode(
        "the Wiener-Hopf reduction and inversion",
        BARRIER_PRODUCTS,
        "wiener_hopf wiener_hopf_series",
        "formulas.wiener_hopf.half_line formulas.wiener_hopf.half_line_slopes",
        solves=True,
    ),
    SharedCode(
        "the method of images",
        (*BARRIER_PRODUCTS, *LOOKBACK_PRODUCTS),
        "closed_form quadrature",
        "numerics.brownian numerics.brownian_derivatives formulas.reflection",
        solves=True,
        continuous_only=True,
    ),
    SharedCode(
        "the Bermudan induction",
        ("bermudan",),
        "quadrature hilbert",
        "engines.bermudan.induction engines.bermudan.exercise engines.bermudan.results engines.bermudan.greeks",
        solves=True,
    ),
    SharedCode(
        "the early-exercise premium",
        ("american",),
        "andersen_lake aitsahlia_lai closed_form",
        "formulas.american.symmetric_put formulas.american.premium formulas.american.convergence"
        " formulas.american.symmetric_put formulas.american.integral_greeks formulas.european",
        solves=True,
    ),
    SharedCode(
        "a barrier's legs",
        BARRIER_PRODUCTS,
        _ALL_BARRIER,
        "formulas.legs formulas.legs formulas.european",
        solves=False,
    ),
    SharedCode(
        "a lookback's level",
        LOOKBACK_PRODUCTS,
        "closed_form quadrature hilbert spitzer mvn",
        "formulas.reflection:effective_strike formulas.reflection:extreme_so_far formulas.reflection:settled"
        f" formulas.reflection:size_of {_PRESENT_VALUES}",
        solves=False,
    ),
    SharedCode("a European's present values", ("european",), "closed_form hilbert", _PRESENT_VALUES, solves=False),
    SharedCode("a lookback's reflection", LOOKBACK_PRODUCTS, "quadrature hilbert", "formulas.reflection", solves=False),
    SharedCode(
        "the steps' moments",
        (*BARRIER_PRODUCTS, *LOOKBACK_PRODUCTS, "bermudan"),
        "quadrature hilbert mvn pde",
        "models.base.steps models.base.model",
        solves=False,
    ),
)


@cache
def shared_code_of(method: str, product: str, is_continuous: bool) -> frozenset[SharedCode]:
    return frozenset(
        code
        for code in SHARED_CODE
        if product in code.products and method in code.methods.split() and (is_continuous or not code.continuous_only)
    )
