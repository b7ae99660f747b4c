"""A local vol, or Heston's model, fitted to one underlying's implied vols, and how well it reprices each."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from grids.errors import InputError
from grids.markets.term_structures import Surface
from grids.records import parameters_text
from pricers.calibration import dupire, heston
from pricers.calibration.quotes import Smile, Underlying, arbitrages
from pricers.models.base.smile import SmileModel

_FITS: dict[str, tuple[Callable[..., SmileModel], Callable[..., Any]]] = {
    "local_vol": (dupire.fit, dupire.price_errors),
    "heston": (heston.fit, heston.price_errors),
}
_ALL_DATES = 0.1, 0.25, 0.5, 1.0, 2.0  # years at which a smile with no date is fitted
_POOR_FIT = 0.02  # an error in vol that gets a warning


@dataclass(frozen=True)
class Fitted:
    model: SmileModel
    quotes: list[dict[str, Any]]  # rows of quotes.parquet
    warnings: list[str]


def fitted(name: str, surface: Surface, underlying: Underlying) -> Fitted:
    """A quote that admits arbitrage is left out of the fit."""
    pillars = surface.pillars
    if pillars[0][1][0].when is None:
        pillars = [(time, pillars[0][1]) for time in _ALL_DATES]
    smiles = []
    for time, quotes in pillars:
        if (forward := underlying.forward(time)) <= 0.0 or not all(quote.value for quote in quotes):
            raise InputError(
                f"{surface.quotes.rows(quotes[0])}: {name} needs {surface.name}'s vols and its forward to be above zero"
                " at this expiry; check the vols and the dividends"
            )
        strikes, vols = np.array([(quote.strike or forward, quote.value) for quote in quotes]).T
        smiles.append(Smile(underlying, time, strikes, vols))
    reasons, (fit, price_errors) = arbitrages(smiles), _FITS[name]
    model = fit(
        [it.only([not reason for reason in own]) for it, own in zip(smiles, reasons, strict=True) if not all(own)]
    )

    rows, warnings = list[dict[str, Any]](), []
    for (time, quotes), smile, errors, own in zip(pillars, smiles, price_errors(model, smiles), reasons, strict=True):
        in_bp = 1e4 * errors * math.exp(-underlying.rate.integral(time)) / underlying.spot
        for at, (quote, vol_error) in enumerate(zip(quotes, smile.vol_errors(errors), strict=True)):
            row: dict[str, Any] = {
                "underlying": surface.name,
                "model": name,
                "model_params": parameters_text(model) or None,
            }
            row |= {"row": quote.row, "date": quote.when and str(quote.when)}
            row |= {"expiry": time, "strike": smile.strikes[at], "forward": smile.forward, "implied_vol": quote.value}
            rows.append(row | {"vol_error": vol_error, "price_error_bp": in_bp[at], "arbitrage": own[at]})
            if own[at]:
                warnings.append(
                    f"{surface.quotes.rows(quote)}: {surface.name}'s implied_vol admits arbitrage, so no model is"
                    f" fitted to it ({own[at]})"
                )
    worst = max((it for it in rows if not it["arbitrage"]), key=lambda it: abs(it["vol_error"] or 0.0))
    if abs(worst["vol_error"] or 0.0) > _POOR_FIT:
        warnings.append(
            f"{surface.quotes.file}, row {worst['row']}: {name} misses this implied_vol of {surface.name} by"
            f" {100 * abs(worst['vol_error']):.1f} points, which is its worst; see the fit in the report"
        )
    return Fitted(model, rows, warnings)
