"""Exact prices of the contracts that approximations put in the place of the true ones."""

from collections.abc import Iterator, Sequence
from typing import cast

from pricers.contracts.scenario import Scenario
from pricers.engines.quadrature import forward
from pricers.engines.quadrature.method import goes_forward
from pricers.method import Method, in_groups
from pricers.registry import implementations
from pricers.result import Result, without_estimates

_FASTEST_FIRST = ("closed_form", "andersen_lake", "quadrature", "pde", "convolution")
_MANY_STEPS = 16
_NO_METHOD = "no exact method prices the contract that stands in for it"


def _methods(twin: Scenario) -> Iterator[Method]:
    found = (method for name in _FASTEST_FIRST for method in implementations(name, twin.product))
    return (method for method in found if not method.refusal(twin))


def exact_method(twin: Scenario) -> Method | None:
    return next(_methods(twin), None)


def why_not_priced(twin: Scenario) -> str | None:
    return None if exact_method(twin) else _NO_METHOD


def cost_of(twin: Scenario) -> float:
    return method.cost(twin) if (method := exact_method(twin)) else 0.0


def _is_finely_stepped(twin: Scenario) -> bool:
    """So is a barrier that is shifted on a calendar's dates. The coarsest mesh is then good to about 1e-12."""
    steps = max((len(curve.values) for curve in (twin.lower, twin.upper) if curve), default=0)
    return steps > _MANY_STEPS and twin.is_continuous and goes_forward(twin)


def stand_in_prices(twins: Sequence[Scenario], greeks: bool) -> list[Result]:
    """With no estimates, since those would not be of the true contracts."""

    def price_group(group: list[Scenario]) -> Iterator[Result]:
        first = exact_method(group[0])
        if first and first.name == "quadrature" and _is_finely_stepped(group[0]):
            yield from map(without_estimates, forward.price_many(group, greeks=greeks, estimates=False))
            return
        outcomes = first.solve(group, greeks=greeks) if first else [Result.not_applicable(_NO_METHOD)] * len(group)
        for twin, result in zip(group, cast(list[Result], outcomes), strict=True):
            others = (method for method in _methods(twin) if method is not first)
            while result.status == "not_applicable" and (other := next(others, None)):  # found out only as it ran
                result = cast(Result, other.solve([twin], greeks=greeks)[0])
            yield without_estimates(result)

    return in_groups(twins, lambda twin: (exact_method(twin), _is_finely_stepped(twin)), price_group)
