"""The pricing code that several exact methods run. One fault in it makes them wrong alike, so they vote as one.

Plain numerics are left out. A test traces every method, and fails if two run code that is not listed here.
"""

from functools import cache
from typing import NamedTuple

from pricers.contracts import BARRIER_PRODUCTS, LOOKBACK_PRODUCTS


class SharedCode(NamedTuple):
    name: str
    products: tuple[str, ...]
    methods: str
    sources: str  # modules of `pricers`, or module:function
    # Whether it helps to solve the problem, which makes its methods one family. The rest only states the problem.
    solves: bool
    continuous_only: bool = False


_ALL_BARRIER = "closed_form quadrature hilbert wiener_hopf wiener_hopf_series mvn pde"
_PRESENT_VALUES = "european.closed_form:discount european.closed_form:share_value"
SHARED_CODE = (
    SharedCode(
        "the Wiener-Hopf reduction and inversion",
        BARRIER_PRODUCTS,
        "wiener_hopf wiener_hopf_series",
        "barrier.half_line barrier.half_line_slopes",
        solves=True,
    ),
    SharedCode(
        "the method of images",
        (*BARRIER_PRODUCTS, *LOOKBACK_PRODUCTS),
        "closed_form quadrature",
        "numerics.brownian numerics.brownian_slopes lookback.level_slopes",
        solves=True,
        continuous_only=True,
    ),
    SharedCode(
        "the Bermudan induction",
        ("bermudan",),
        "quadrature hilbert",
        "american.bermudan_induction american.bermudan_exercise american.bermudan_results american.bermudan_greeks"
        " characteristic",
        solves=True,
    ),
    SharedCode(
        "the early-exercise premium",
        ("american",),
        "andersen_lake aitsahlia_lai closed_form",
        "american.symmetric_put american.premium american.convergence american.integral_greeks european.closed_form",
        solves=True,
    ),
    SharedCode(
        "a barrier's legs",
        BARRIER_PRODUCTS,
        _ALL_BARRIER,
        "barrier.legs barrier.leg_slopes european.closed_form",
        solves=False,
    ),
    SharedCode(
        "a lookback's level",
        LOOKBACK_PRODUCTS,
        "closed_form quadrature hilbert spitzer mvn",
        "lookback.excess:effective_strike lookback.excess:extreme_so_far lookback.excess:settled"
        f" lookback.excess:size_of {_PRESENT_VALUES}",
        solves=False,
    ),
    SharedCode("a European's present values", ("european",), "closed_form hilbert", _PRESENT_VALUES, solves=False),
    SharedCode("a lookback's reflection", LOOKBACK_PRODUCTS, "quadrature hilbert", "lookback.excess", solves=False),
    SharedCode(
        "the steps' moments",
        (*BARRIER_PRODUCTS, *LOOKBACK_PRODUCTS, "bermudan"),
        "quadrature hilbert mvn pde",
        "steps",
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
