"""What a worker needs to know of a run, besides its batch of scenarios."""

import uuid
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from grids.plan import Plan
from grids.settings import Extrapolate, Tolerance
from pricers.contracts.scenario import Scenario


@dataclass(frozen=True)
class Job:
    methods: list[str]
    plugins: tuple[str, ...]
    plugin_folder: Path
    reference: dict[str, Any]
    greeks: bool
    tolerance: Tolerance
    time_limit: float
    carried: list[str]
    challengers: dict[str, str]
    extrapolate: Extrapolate
    writes_boundaries: bool
    samples: list[Scenario] = field(repr=False)
    z_limit: float
    code_digest: str
    location: str = field(repr=False)  # Dask logs a failed task's arguments, and a URL can hold a password
    token: str = field(default_factory=lambda: uuid.uuid4().hex)

    @classmethod
    def of(cls, plan: Plan, z_limit: float, code_digest: str, location: str) -> "Job":
        study = plan.study
        settings = study.settings
        return cls(
            methods=study.methods,
            plugins=study.catalogue.targets,
            plugin_folder=study.path.parent.resolve(),
            reference=settings.reference.options(settings.seed),
            greeks=settings.greeks,
            tolerance=settings.tolerance,
            time_limit=settings.time_limit,
            challengers=study.challengers,
            carried=study.carried,
            extrapolate=settings.extrapolate,
            writes_boundaries=plan.has_early_exercise,
            samples=plan.samples,
            z_limit=z_limit,
            code_digest=code_digest,
            location=location,
        )
