"""The description of a pricing method. Built-in methods and users' plugins have the same one."""

import inspect
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, TypeVar, cast, get_args

from pricers.contracts.scenario import FIRST_TERMS, PRODUCTS, TERM_DEFAULTS, Scenario
from pricers.models.base.model import BLACK_SCHOLES, LEVY
from pricers.result import Result
from pricers.settlement import discounted, why_not_discounted, without_lag

Kind = Literal["reference", "exact", "approximation", "challenger"]
Item = TypeVar("Item")
Answer = TypeVar("Answer")


@dataclass(frozen=True, kw_only=True)
class Method:
    """One way to price some products.

    Give `price(scenario, **options)`, which returns a `Result` or a number. A method that shares work gives
    `price_many(scenarios, **options)` instead, where no result may depend on the other scenarios in the list.
    Both see only scenarios for which `why_not` gave no reason.
    """

    name: str
    kind: Kind
    products: Sequence[str]
    price: Callable[..., Result | float] | None = None
    price_many: Callable[..., Sequence[Result | float]] | None = None
    why_not: Callable[[Scenario], str | None] = lambda _scenario: None
    # Rough CPU seconds, from the scenario alone. It sizes batches and feeds `knockout plan`.
    cost: Callable[[Scenario], float] = lambda _scenario: 1e-4
    summary: str = ""
    terms: Sequence[str] = FIRST_TERMS  # the optional fields that it prices; a scenario that uses another is refused
    models: Sequence[str] = (BLACK_SCHOLES,)  # likewise, by name or by family
    levy: bool = False  # short for the family "levy" among the models
    # Whether it prices discrete contracts through continuous ones, whose barrier a bump must not cross.
    watches_continuously: bool = False
    # Whether it takes a settlement lag as a discount on its price without one, wherever that is exact.
    discounts_lag: bool = False

    def __post_init__(self) -> None:
        if (self.price is None) == (self.price_many is None):
            raise ValueError(f"method {self.name!r}: give one of price and price_many")
        if self.kind not in get_args(Kind):
            raise ValueError(f"method {self.name!r}: kind must be one of {', '.join(get_args(Kind))}")
        if isinstance(self.products, str) or not set(self.products) <= set(PRODUCTS):
            raise ValueError(f"method {self.name!r}: products must be a list from {', '.join(PRODUCTS)}")
        if isinstance(self.terms, str) or not set(self.terms) <= TERM_DEFAULTS.keys():
            raise ValueError(f"method {self.name!r}: terms must be a list from {', '.join(TERM_DEFAULTS)}")
        if isinstance(self.models, str):
            raise ValueError(f"method {self.name!r}: models must be a list, such as ['bs', 'levy']")

    def refusal(self, scenario: Scenario) -> str | None:
        """Why it does not price this scenario of one of its products, or None if it does."""
        model, known = scenario.dynamics, [*self.models, *[LEVY] * self.levy]
        if model.family not in known and model.name not in known:
            names = ("Black-Scholes" if name == BLACK_SCHOLES else name for name in known)
            return f"assumes {' or '.join(names)}, not {model.name}"
        if unknown := [name for name, default in self._unknown_terms if getattr(scenario, name) != default]:
            return f"does not price the term{'s' * (len(unknown) > 1)} {', '.join(unknown)}"
        if scenario.settlement_lag and self.discounts_lag:
            return why_not_discounted(scenario) or self.why_not(without_lag(scenario))
        return self.why_not(scenario)

    def solve(self, scenarios: Sequence[Scenario], **options: Any) -> Sequence[Result | float]:
        """Its own answers, unchecked, for scenarios that it does not refuse."""
        if self.discounts_lag and any(scenario.settlement_lag for scenario in scenarios):
            answers = self.solve([without_lag(it) if it.settlement_lag else it for it in scenarios], **options)
            pairs = zip(scenarios, answers, strict=True)
            return [discounted(it, answer) if it.settlement_lag else answer for it, answer in pairs]
        if self.price_many:
            return self.price_many(scenarios, **options)
        return [self.price(scenario, **options) for scenario in scenarios] if self.price else []

    @cached_property
    def _unknown_terms(self) -> list[tuple[str, object]]:
        known = [*self.terms, *["settlement_lag"] * self.discounts_lag]
        return [(name, default) for name, default in TERM_DEFAULTS.items() if name not in known]

    @cached_property
    def options(self) -> frozenset[str]:
        """The keywords that the pricing function takes."""
        return frozenset(list(inspect.signature(cast(Any, self.price or self.price_many)).parameters)[1:])


def in_groups(
    items: Sequence[Item], key: Callable[[Item], Hashable], solve: Callable[[list[Item]], Iterable[Answer]]
) -> list[Answer]:
    """Solve together the items that have equal keys, and give the answers in the items' order."""
    groups: dict[Hashable, list[int]] = {}
    for index, item in enumerate(items):
        groups.setdefault(key(item), []).append(index)
    answers: dict[int, Answer] = {}
    for indices in groups.values():
        answers.update(zip(indices, solve([items[index] for index in indices]), strict=True))
    return [answers[index] for index in range(len(items))]
