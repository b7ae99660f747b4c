"""Charts of a few scenarios that stand for the run: price against m, and exercise boundaries."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from pricers.models.base.model import BLACK_SCHOLES
from reports.convergence.fits import EXTRAPOLATED, SPLINES, evaluate_fit
from reports.signoff.drawing import BLUE, GREEN, INK, MUTED, ORANGE, describe, one_legend, panels, plain_log_labels
from reports.store.folder import BOUNDARIES, RunFolder
from reports.store.partitions import plain_records
from reports.store.schema import SCENARIO_COLUMNS

_PANELS = 6
_MOST_POINTS = 300


def _varied(frame: pd.DataFrame) -> pd.DataFrame:
    """A few rows, of as many kinds of contract as there are."""
    kinds = [
        frame["product"],
        frame["right"].fillna(""),
        frame["lower"].isna(),
        frame["upper"].isna(),
        frame["upper_curve"].isna(),
    ]
    return frame.iloc[np.argsort(frame.groupby(kinds).cumcount().to_numpy(), kind="stable")[:_PANELS]]


def _shown_families(fits: pd.DataFrame) -> pd.DataFrame:
    """Varied contracts under the first model, and then a family under each of the others."""
    families = fits.drop_duplicates("family").sort_values("model", key=lambda it: it != BLACK_SCHOLES, kind="stable")
    is_first = families["model"] == families["model"].iloc[0]
    firsts = families[is_first]
    by_product = firsts.iloc[np.argsort(firsts.groupby("product").cumcount().to_numpy(), kind="stable")]
    others = families[~is_first].sort_values(["model", "product"]).drop_duplicates("model").head(_PANELS)
    return pd.concat([_varied(by_product).sort_values(["product", "right"]), others])


def _rows_of(chunks: Any, key: str, wanted: pd.Series) -> pd.DataFrame:
    found = [chunk[chunk[key].isin(wanted)] for chunk in chunks]
    return pd.concat(found) if found else pd.DataFrame(columns=[key])


def fit_chart(folder: RunFolder) -> Figure | None:
    fits = next(folder.file_chunks(SPLINES), None)
    if fits is None or (fits := fits[fits["status"] == "ok"]).empty:
        return None
    families = _shown_families(fits)
    columns = ["family", "monitoring", "benchmark"]
    priced = _rows_of(folder.chunks(columns), "family", families["family"]).drop_duplicates(columns[:2])
    far = _rows_of(folder.file_chunks(EXTRAPOLATED, columns), "family", families["family"])
    figure, axes = panels(len(families))
    for record, panel in zip(plain_records(families), axes, strict=True):
        points, checks = (
            rows[rows["family"] == record["family"]].dropna().head(_MOST_POINTS) for rows in (priced, far)
        )
        dates = np.geomspace(1, max([1e5, *points["monitoring"], *checks.get("monitoring", [])]), 120).round()
        for fit in plain_records(fits[fits["family"] == record["family"]]):
            style: dict[str, Any] = (
                {"color": BLUE} if fit["fit"] == "asymptotic" else {"color": ORANGE, "linestyle": "--"}
            )
            panel.plot(dates, [evaluate_fit(fit, m).price or 0.0 for m in dates], label=f"{fit['fit']} fit", **style)
        panel.axhline(fit["limit"], color=MUTED, linestyle=":", label="continuous limit")
        panel.plot(points["monitoring"], points["benchmark"], "o", color=INK, markersize=3.5, label="priced")
        if len(checks):
            panel.plot(checks["monitoring"], checks["benchmark"], "x", color=GREEN, label="exact, at high m")
        panel.set(title=describe(record), xscale="log", xlabel="dates, m", ylabel="price")
        plain_log_labels(panel.xaxis)
    one_legend(figure)
    return figure


def boundary_chart(folder: RunFolder) -> Figure | None:
    points = next((chunk for chunk in folder.chunks(dataset=BOUNDARIES) if len(chunk)), None)
    if points is None:
        return None
    points = points[np.isfinite(points["time_to_expiry"]) & np.isfinite(points["boundary"])]
    scenarios = _rows_of(
        folder.chunks(list(SCENARIO_COLUMNS)), "scenario_id", points["scenario_id"].drop_duplicates().head(500)
    )
    if scenarios.empty:
        return None
    scenarios = scenarios.drop_duplicates("scenario_id")
    banded = scenarios["scenario_id"].isin(points.loc[points["far_boundary"].notna(), "scenario_id"])
    scenarios = _varied(pd.concat([scenarios[banded].head(1), scenarios[~banded], scenarios[banded][1:]]))
    colours = {name: f"C{number}" for number, name in enumerate(points["method"].unique())}
    figure, axes = panels(len(scenarios))
    for record, panel in zip(plain_records(scenarios), axes, strict=True):
        own = points[points["scenario_id"] == record["scenario_id"]].drop_duplicates(["method", "time_to_expiry"])
        for method, line in own.groupby("method", sort=False):
            line = line[:: math.ceil(len(line) / _MOST_POINTS)]
            style: dict[str, Any] = {"color": colours[method], "linewidth": 1, "marker": "." if len(line) < 16 else ""}
            panel.plot(line["time_to_expiry"], line["boundary"], label=str(method), **style)
            panel.plot(line["time_to_expiry"], line["far_boundary"], **style)
        panel.set(title=describe(record), xlabel="years to expiry", ylabel="spot")
    one_legend(figure)
    return figure
