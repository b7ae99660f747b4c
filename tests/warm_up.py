"""Compile every kernel for the products on the command line. A run compiles only those that its plan uses."""

import sys
from dataclasses import replace

from flows.worker.timed_pricing import warm_up
from grids.samples import plain_samples
from pricers.contracts.curves import StepCurve
from pricers.models.cev import ConstantElasticity
from pricers.models.heston import Heston
from pricers.models.local_vol import LocalVol, Slice
from pricers.models.merton import Merton
from pricers.models.ngarch import Ngarch
from pricers.registry import NAMES, implementations


def samples_of(product):
    samples = plain_samples(product)
    first = samples[0]
    samples.append(replace(first, cash_dividends=((0.3, 1.0),)))
    if product in ("barrier", "touch"):
        samples += [replace(samples[1], parisian=2), replace(first, monitoring=None, monitoring_start=0.3)]
    if product == "barrier":
        samples += [replace(first, exercise=style) for style in ("bermudan", "american")]
    if product == "autocallable":
        samples.append(replace(first, lower_monitoring="continuous"))
    if product == "asian":
        samples.append(replace(first, average="geometric"))
    smiles = (
        Heston(0.04, 1.0, 0.04, 0.3, -0.5),
        ConstantElasticity(2.0, 0.5),
        Ngarch(1e-3, 0.8, 0.1, 0.0, 0.0, 0.01, 6.0),
    )
    smiles += (LocalVol((Slice(1.0, (90.0, 110.0), (0.25, 0.2)),)),)
    samples += [replace(first, model=model, vol=StepCurve.constant(0.0)) for model in smiles]
    return samples + [replace(first, model=Merton(1.0, -0.1, 0.1), vol=StepCurve.constant(vol)) for vol in (0.2, 0.0)]


if __name__ == "__main__":
    for product in sys.argv[1:]:
        for method in (method for name in NAMES for method in implementations(name, product)):
            warm_up(method, samples_of(product), greeks=True)
