"""The same barrier under each model as the barrier moves away from the spot, and the models' fit to the quotes."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from reports.signoff.drawing import INK, one_legend, option_name, panels, plain_log_labels
from reports.store.folder import RunFolder
from reports.store.manifest import Manifest
from reports.store.partitions import plain_records
from reports.store.schema import SCENARIO_COLUMNS
from reports.wording import printable

_PANELS, _MOST_LINES, _MOST_SCENARIOS = 6, 10, 50_000
_MODEL = ["model", "model_params", "local_vols", "vol", "vol_curve"]
_KIND = ["product", "right", "payoff", "knock", "side"]
_CONTRACT = [*_KIND, "spot", "strike", "expiry", "monitoring", "dates", "monitoring_end", "rebate", "rebate_at"]
_CONTRACT += ["payout", "knocked", "rate", "rate_curve", "dividend", "dividend_curve"]


def _single_barriers(folder: RunFolder) -> pd.DataFrame:
    """A row for each of the run's first scenarios that have one flat barrier and a benchmark."""
    found: list[pd.DataFrame] = []
    for rows in folder.chunks([*SCENARIO_COLUMNS, "kind", "benchmark"]):
        flat = rows["lower_curve"].isna() & rows["upper_curve"].isna()
        single = flat & (rows["lower"].isna() != rows["upper"].isna())
        found.append(rows[single & (rows["kind"] == "reference") & rows["benchmark"].notna()])
        if sum(map(len, found)) > _MOST_SCENARIOS:
            break
    rows = pd.concat(found)
    distance = 100 * rows["lower_distance"].fillna(rows["upper_distance"])
    return rows.assign(side=np.where(rows["lower"].isna(), "up", "down"), distance=distance)[distance > 0]


def model_chart(folder: RunFolder, manifest: Manifest) -> Figure | None:
    if "model" not in manifest.axes:
        return None
    rows = _single_barriers(folder)
    rows = rows.assign(
        contract=rows.groupby(_CONTRACT, dropna=False).ngroup(),
        line=rows.groupby(_MODEL, dropna=False, sort=False).ngroup(),
    )
    rows = rows[rows["line"] < _MOST_LINES]
    varies = rows.groupby("contract")[["model", "distance"]].transform("nunique").min(axis=1) > 1
    contracts = rows[varies].drop_duplicates("contract")
    if contracts.empty:
        return None
    turn = contracts.groupby(_KIND, dropna=False).cumcount()  # so that each kind of contract is drawn
    contracts = contracts.iloc[np.argsort(turn.to_numpy(), kind="stable")[:_PANELS]]
    names = rows.drop_duplicates("line").set_index("line")["model"]
    names = names.where(~names.duplicated(keep=False), names + " " + (names.groupby(names).cumcount() + 1).astype(str))

    figure, axes = panels(len(contracts))
    for record, panel in zip(plain_records(contracts), axes, strict=True):
        for line, own in rows[rows["contract"] == record["contract"]].sort_values("distance").groupby("line"):
            panel.plot(own["distance"], own["benchmark"], ".-", linewidth=1, color=f"C{line}", label=names[line])
        terms = [f"{name} {record[name]:g}" for name in ("strike", "expiry", "monitoring") if record[name]]
        title = f"{record['side']}-and-{record['knock']} {option_name(record)}\n{', '.join(terms)}"
        panel.set(title=printable(title), xscale="log", xlabel="barrier distance, %", ylabel="price")
        panel.xaxis.set_major_locator(LogLocator(subs=(1.0, 2.0, 5.0)))
        plain_log_labels(panel.xaxis)
    one_legend(figure)
    return figure


def smile_chart(quotes: pd.DataFrame) -> Figure | None:
    """A panel for each of a few expiries, spread over the first underlyings."""
    smiles = [rows for _, rows in quotes.groupby(["underlying", "expiry"], sort=False) if rows["strike"].nunique() > 1]
    if not smiles:
        return None
    chosen = np.unique(np.linspace(0, len(smiles) - 1, _PANELS).round().astype(int))
    colours = {model: f"C{number}" for number, model in enumerate(quotes["model"].unique(), 1)}
    figure, axes = panels(len(chosen))
    for rows, panel in zip((smiles[at] for at in chosen), axes, strict=True):
        for model, own in rows.groupby("model", sort=False):
            vols = 100 * (own["implied_vol"] + own["vol_error"])
            panel.plot(own["strike"], vols, linewidth=1, color=colours[model], label=str(model))
        for is_fitted, own in rows.drop_duplicates("row").groupby(rows["arbitrage"].isna()):
            marker, label = (".", "quote") if is_fitted else ("x", "admits arbitrage")
            panel.plot(own["strike"], 100 * own["implied_vol"], marker, color=INK, label=label)
        first = plain_records(rows)[0]
        title = f"{first['underlying'][:24]}, {first['date'] or format(first['expiry'], 'g')}"
        panel.set(title=printable(title), xlabel="strike", ylabel="implied vol, %")
    one_legend(figure)
    return figure
