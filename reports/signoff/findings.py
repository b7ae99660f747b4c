"""A run's verdict and findings, in plain sentences."""

from collections.abc import Mapping, Sequence
from typing import Any

from reports.judge.checks import checked_sentence
from reports.signoff.evidence import Evidence
from reports.store.manifest import FAILED, INCOMPLETE, NOT_VERIFIED, PASSED, Manifest
from reports.summary.errors import figures_of
from reports.summary.outcome import benchmark_caveat
from reports.wording import counted, listed

_FEWEST_FOR_A_RULE = 5  # scenarios past a threshold, before it is stated as one


def headline(manifest: Manifest) -> tuple[str, str]:
    """The verdict in a word, and in a sentence."""
    scenarios = counted(manifest.scenarios, "scenario")
    sentences = {
        INCOMPLETE: f"The run stopped with {manifest.scenarios_priced:,} of {scenarios} priced. Resume it first.",
        PASSED: f"In {scenarios}, no exact method is contradicted and no gated price is out of tolerance.",
        NOT_VERIFIED: f"In {scenarios}, no price was found wrong, but not all that must be checked could be.",
        FAILED: f"The run has {scenarios}, and did not pass.",
    }
    return manifest.standing, f"{sentences[manifest.standing]} {checked_sentence(manifest.checked)}"


def findings(manifest: Manifest, methods: Sequence[Mapping[str, Any]], evidence: Evidence) -> list[str]:
    """`methods` are the summary's rows for the whole run."""
    priced = [row for row in methods if row["priced"]]
    sentences = [_challenger(row, manifest, evidence) for row in priced if row["kind"] == "challenger"]
    if sound := [row for row in priced if row["kind"] == "exact" and not row["fails"]]:
        sentence = f"No price by {listed([row['method'] for row in sound], 'or')} is contradicted."
        if len(sound) > 1:
            widest = max(sound, key=lambda row: row["max_abs_benchmark_error"] or 0.0)
            sentence += (
                f" The largest gap to the benchmark is {widest['max_abs_benchmark_error']:.1e}, by {widest['method']}."
            )
        sentences.append(sentence)
    sentences += filter(None, [benchmark_caveat(priced)])
    if unconfirmed := max((row["inconclusive"] for row in priced if row["kind"] == "exact"), default=0):
        sentences.append(f"In at least {counted(unconfirmed, 'scenario')} an exact price is not confirmed.")
    sentences += [_approximation(row, manifest, evidence) for row in priced if row["kind"] == "approximation"]
    if missing := sum(row["not_applicable"] for row in methods if row["kind"] == "reference"):
        sentences.append(f"There is no Monte Carlo reference for {counted(missing, 'scenario')}.")
    return sentences + (_greeks(manifest, priced, list(evidence.greeks)) if evidence.greeks else [])


def _greeks(manifest: Manifest, methods: Sequence[Mapping[str, Any]], greeks: Sequence[str]) -> list[str]:
    figures = {row["method"]: {name: figures_of(row, name) for name in greeks} for row in methods}
    sentences, sound = [], []
    for row in methods:
        given = {name: own for name, own in figures[row["method"]].items() if own["priced"]}
        if row["kind"] == "exact" and given and not any(own["fails"] for own in given.values()):
            sound.append(row["method"])
        elif row["kind"] in ("approximation", "challenger") and given:
            shares = (f"{name} in {own['passes']:,} of {own['priced']:,}" for name, own in given.items())
            sentences.append(f"{row['method']} is within {manifest.tolerance} on {', '.join(shares)}.")
    exact = [own for row in methods if row["kind"] == "exact" for own in figures[row["method"]].values()]
    if unconfirmed := max((own["inconclusive"] for own in exact), default=0):
        sentences.append(f"In at least {counted(unconfirmed, 'scenario')} nothing confirms an exact method's Greek.")
    return [f"No Greek by {listed(sound, 'or')} is contradicted.", *sentences] if sound else sentences


def _worst(method: str, evidence: Evidence) -> str:
    sizes = evidence.worst.loc[evidence.worst["method"] == method, "size_bp"]
    return f" Its worst error is {basis_points(sizes.iloc[0])} bp." if len(sizes) else ""


def basis_points(size: float) -> str:
    return f"{size:,.0f}" if abs(size) >= 100 else f"{size:.3g}"


def _share(row: Mapping[str, Any], manifest: Manifest, noun: str) -> str:
    if not (checked := row["priced"] - row["inconclusive"]):
        return f"{row['method']} could not be checked in {counted(row['priced'], noun)}."
    share = "all" if row["passes"] == checked > 1 else f"{row['passes']:,} of"
    rest = f", and could not be checked in {row['inconclusive']:,} more" * bool(row["inconclusive"])
    return f"{row['method']} is within {manifest.tolerance} in {share} {counted(checked, noun)}{rest}."


def _challenger(row: Mapping[str, Any], manifest: Manifest, evidence: Evidence) -> str:
    sentence = f"The book's column {_share(row, manifest, 'trade')}{_worst(row['method'], evidence)}"
    reasons, breaches = evidence.reasons, evidence.breaches[evidence.breaches["method"] == row["method"]]
    own, causes = reasons[(reasons["method"] == row["method"]) & (reasons["verdict"] == "fail")].head(8), []
    for reason, count in zip(own["reason"], own["count"], strict=True):
        ids = [label[:40] for label in breaches.loc[breaches["reason"] == reason, "id"].dropna()]
        causes.append(f"{reason} ({', '.join(ids) if len(ids) == count <= 3 else counted(count, 'trade')})")
    return f"{sentence} Where it is wrong, it {'; '.join(causes)}." if causes else sentence


def _approximation(row: Mapping[str, Any], manifest: Manifest, evidence: Evidence) -> str:
    own = evidence.clearances[evidence.clearances["method"] == row["method"]]
    threshold = own.loc[own["missed"] > 0, "deviations"].max()
    beyond = int(own.loc[own["deviations"] > threshold, "count"].sum())
    if beyond < _FEWEST_FOR_A_RULE or not threshold > 0:
        return _share(row, manifest, "scenario") + _worst(row["method"], evidence)
    return (
        f"{row['method']} is within {manifest.tolerance} where the barrier is more than {threshold:g} step deviations"
        f" away ({counted(beyond, 'scenario')}), and in {row['passes']:,} of {row['priced']:,} overall."
        f"{_worst(row['method'], evidence)}"
    )
