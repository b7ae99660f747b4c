"""The built-in methods. A module is imported only when its method is asked for."""

from difflib import get_close_matches
from functools import cache
from importlib import import_module

from pricers.contracts import BARRIER_PRODUCTS, EXERCISE_PRODUCTS, LOOKBACK_PRODUCTS, PRODUCTS
from pricers.method import Method

REFERENCE = "monte_carlo"

# Each module defines METHOD, and is named after it. One name may serve several families of product.
_MODULES = (
    "monte_carlo.monte_carlo",
    "european.closed_form",
    "barrier.closed_form",
    "lookback.closed_form",
    "american.closed_form",
    "barrier.quadrature",
    "lookback.quadrature",
    "american.quadrature",
    "european.hilbert",
    "barrier.hilbert",
    "lookback.hilbert",
    "american.hilbert",
    "barrier.wiener_hopf",
    "barrier.wiener_hopf_series",
    "lookback.spitzer",
    "barrier.mvn",
    "lookback.mvn",
    "american.andersen_lake",
    "american.aitsahlia_lai",
    "barrier.pde",
    "american.pde",
    "barrier.bgk",
    "lookback.bgk",
    "barrier.continuous",
    "lookback.continuous",
    "splines.spline",
    "barrier.lattice",
    "american.lattice",
    "barrier.markov_chain",
    "american.markov_chain",
    "american.binomial",
    "american.kim",
    "american.hsy",
    "american.ju",
)
_FAMILIES = {
    "european": ("european",),
    "barrier": BARRIER_PRODUCTS,
    "lookback": LOOKBACK_PRODUCTS,
    "american": EXERCISE_PRODUCTS,
}

NAMES = tuple(dict.fromkeys(module.partition(".")[2] for module in _MODULES))


@cache
def implementations(name: str, product: str | None = None) -> tuple[Method, ...]:
    """Every built-in method of this name; their products do not overlap. `product` spares importing other families."""
    if name not in NAMES:
        hint = "".join(f" Did you mean {match!r}?" for match in get_close_matches(name, NAMES, 1))
        raise ValueError(f"unknown method {name!r}.{hint} The methods are {', '.join(NAMES)}.")
    modules = [module for module in _MODULES if module.endswith(f".{name}")]
    modules = [module for module in modules if not product or product in _FAMILIES.get(module.split(".")[0], PRODUCTS)]
    return tuple(import_module(f"pricers.{module}").METHOD for module in modules)
