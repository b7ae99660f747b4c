"""The built-in methods. A module is imported only when its method is asked for."""

from difflib import get_close_matches
from functools import cache
from importlib import import_module

from pricers.contracts.scenario import BARRIER_PRODUCTS, EXERCISE_PRODUCTS, LOOKBACK_PRODUCTS, PRODUCTS
from pricers.contracts.schedule import DATED_PRODUCTS, SCHEDULED_PRODUCTS
from pricers.method import Method

REFERENCE = "monte_carlo"

_EUROPEAN, _AMERICAN, _ASIAN = ("european",), ("american",), ("asian",)
_WATCHED = (*BARRIER_PRODUCTS, *LOOKBACK_PRODUCTS, "autocallable")

# The modules that define METHOD under each name, with the products of each, so that no other has to be imported.
_MODULES: dict[str, dict[str, tuple[str, ...]]] = {
    "monte_carlo": {"reference.monte_carlo": PRODUCTS},
    "closed_form": {
        "formulas.european": _EUROPEAN,
        "formulas.barrier": BARRIER_PRODUCTS,
        "formulas.lookback": LOOKBACK_PRODUCTS,
        "formulas.american.perpetual": _AMERICAN,
        "formulas.asian": _ASIAN,
    },
    "quadrature": {
        "engines.quadrature.method": (*DATED_PRODUCTS, "autocallable"),
        "engines.quadrature.lookback": LOOKBACK_PRODUCTS,
        "engines.quadrature.asian": _ASIAN,
    },
    "hilbert": {
        "engines.fourier.rollback": (*DATED_PRODUCTS, "autocallable"),
        "engines.fourier.lookback": LOOKBACK_PRODUCTS,
    },
    "convolution": {"engines.convolution.method": _ASIAN},
    "wiener_hopf": {"formulas.wiener_hopf.method": (*BARRIER_PRODUCTS, *LOOKBACK_PRODUCTS)},
    "wiener_hopf_series": {"formulas.wiener_hopf.series": BARRIER_PRODUCTS},
    "spitzer": {"formulas.spitzer": LOOKBACK_PRODUCTS},
    "mvn": {"formulas.mvn.barrier": BARRIER_PRODUCTS, "formulas.mvn.lookback": LOOKBACK_PRODUCTS},
    "andersen_lake": {"formulas.american.andersen_lake": _AMERICAN},
    "aitsahlia_lai": {"formulas.american.aitsahlia_lai": _AMERICAN},
    "pde": {
        "engines.pde.method": (*SCHEDULED_PRODUCTS, "autocallable"),
        "engines.pde.jumps.lookbacks": LOOKBACK_PRODUCTS,
    },
    "fourier_series": {"engines.fourier_series.method": (*DATED_PRODUCTS, "autocallable")},
    "spectral_element": {"engines.spectral.method": (*DATED_PRODUCTS, "autocallable")},
    "bgk": {"approximations.bgk": _WATCHED},
    "continuous": {"approximations.continuous": _WATCHED},
    "spline": {"approximations.splines.guillaume": (*BARRIER_PRODUCTS, *LOOKBACK_PRODUCTS)},
    "lattice": {"engines.trees.lattice": (*DATED_PRODUCTS, "autocallable")},
    "markov_chain": {"engines.trees.markov_chain": (*DATED_PRODUCTS, "autocallable")},
    "adaptive_mesh": {"engines.trees.adaptive_mesh": BARRIER_PRODUCTS},
    "sullivan": {"approximations.sullivan": BARRIER_PRODUCTS},
    "binomial": {"engines.trees.binomial": (*_EUROPEAN, *EXERCISE_PRODUCTS)},
    "kim": {"approximations.kim": _AMERICAN},
    "hsy": {"approximations.hsy": _AMERICAN},
    "ju": {"approximations.ju": _AMERICAN},
    "escrowed": {"approximations.escrowed": PRODUCTS},
    "turnbull_wakeman": {"approximations.turnbull_wakeman": _ASIAN},
    "curran": {"approximations.curran": _ASIAN},
}

NAMES = tuple(_MODULES)


@cache
def implementations(name: str, product: str | None = None) -> tuple[Method, ...]:
    """Every built-in method of this name; their products do not overlap. `product` spares importing other families."""
    if name not in NAMES:
        hint = "".join(f" Did you mean {match!r}?" for match in get_close_matches(name, NAMES, 1))
        raise ValueError(f"unknown method {name!r}.{hint} The methods are {', '.join(NAMES)}.")
    modules = [module for module, products in _MODULES[name].items() if product is None or product in products]
    return tuple(import_module(f"pricers.{module}").METHOD for module in modules)
