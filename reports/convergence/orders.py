"""How the order of convergence differs by model and product, in words and as a table."""

from collections import defaultdict
from statistics import median
from typing import Any, NamedTuple

from pricers.contracts.scenario import LOOKBACK_PRODUCTS
from pricers.models.base.model import BLACK_SCHOLES
from reports.convergence.fits import SPLINES
from reports.store.folder import RunFolder
from reports.store.partitions import plain_records
from reports.wording import listed

HEADERS = ("model", "product", "families", "the gap falls as", "order", "measured order", "measured at m")
_DIFFUSION, _BERMUDANS = "m^-1/2", "Bermudans"
_STILL_RISING = 0.1  # a measured order this far under the model's is worth a sentence
_NEEDED = ("fit", "status", "model", "product", "vol", "vol_curve", "knots", "order", "order_logs", "measured_order")


class Orders(NamedTuple):
    """Both are empty if the run has no fit, or was written before orders were."""

    sentences: list[str]
    rows: list[tuple[str, ...]]  # under HEADERS


class _Kind(NamedTuple):
    model: str
    product: str
    order: float
    logs: int

    @property
    def law(self) -> str:
        power = {0.5: _DIFFUSION, 1.0: "1/m"}.get(self.order, f"m^-{self.order:.2f}")
        return "log(m)/m" if self.logs else power


def _kind(fit: dict[str, Any]) -> _Kind:
    has_diffusion = bool(fit["vol"] or fit["vol_curve"])
    model = "Black-Scholes" if fit["model"] == BLACK_SCHOLES else fit["model"] + " with a diffusion" * has_diffusion
    product = "lookbacks" if fit["product"] in LOOKBACK_PRODUCTS else "barriers"
    product = _BERMUDANS if fit["product"] == "bermudan" else product
    return _Kind(model, product, round(fit["order"], 2), int(fit["order_logs"]))


def _span(values: list[float], form: str) -> str:
    return " to ".join(dict.fromkeys(format(value, form) for value in (min(values), max(values)))) if values else ""


def _sentences(measured: dict[_Kind, list[float]]) -> list[str]:
    sentences = []
    for is_bermudan, limit in (False, "continuous limit"), (True, "American"):
        kinds = [kind for kind in measured if (kind.product == _BERMUDANS) == is_bermudan]
        models: dict[str, dict[str, None]] = defaultdict(dict)
        for kind in kinds:
            models[kind.law][kind.model] = None
        if clauses := [f"as {law} under {listed([*names])}" for law, names in models.items()]:
            products = listed(sorted({kind.product for kind in kinds}))
            sentences.append(f"For {products}, the gap from the {limit} falls {'; '.join(clauses)}.")
    if any(kind.product != _BERMUDANS and kind.law != _DIFFUSION for kind in measured):
        sentences.append("With no diffusion the spot strays less between dates, so fewer crossings are missed.")
    slow = {kind.model: None for kind, own in measured.items() if own and median(own) < kind.order - _STILL_RISING}
    if slow:
        sentences.append(
            f"Under {listed([*slow])}, the order measured at the last knots is lower than the model's, which holds"
            " only at high m. The fit has terms for the difference."
        )
    return sentences


def orders_by_model(folder: RunFolder) -> Orders:
    """From the asymptotic fits in `splines.parquet`. An order is the p in gap ~ m^-p."""
    found: dict[_Kind, list[tuple[float | None, int]]] = defaultdict(list)
    for fits in folder.file_chunks(SPLINES):
        if "order" in fits:
            for fit in plain_records(fits.loc[(fits["fit"] == "asymptotic") & (fits["status"] == "ok"), [*_NEEDED]]):
                found[_kind(fit)].append((fit["measured_order"], int(fit["knots"][-1])))
    kinds = sorted(found, key=lambda it: (it.product == _BERMUDANS, it.order, -it.logs, it.model, it.product))
    measured = {kind: [order for order, _ in found[kind] if order is not None] for kind in kinds}
    rows: list[tuple[str, ...]] = [
        (
            *(kind.model, kind.product, f"{len(found[kind]):,}", kind.law, f"{kind.order:.2f}"),
            *(_span(measured[kind], ".2f"), _span([last for order, last in found[kind] if order is not None], ",")),
        )
        for kind in kinds
    ]
    return Orders(_sentences(measured), rows)
