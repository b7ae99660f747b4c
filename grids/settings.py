"""The keys of a study file, with their types, defaults and limits."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from grids.errors import InputError, suggestion
from pricers.reference.sampling import DEFAULT_MAX_DATES, DEFAULT_PATHS, DEFAULT_SEED, FEWEST_PATHS, MOST_PATHS
from pricers.registry import NAMES


def _whole(value: Any) -> Any:
    """TOML reads 1e6 as a float."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _texts(value: Any) -> list[str]:
    return [str(each) for each in (value if isinstance(value, list) else [value])]


Whole = Annotated[int, BeforeValidator(_whole)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, allow_inf_nan=False, ser_json_inf_nan="strings")


class Reference(Section):
    paths: Whole | None = Field(default=None, ge=FEWEST_PATHS, le=MOST_PATHS)
    standard_error: float | None = Field(default=None, gt=0)
    max_paths: Whole | None = Field(default=None, ge=FEWEST_PATHS, le=MOST_PATHS)
    max_dates: Whole = Field(default=DEFAULT_MAX_DATES, ge=1)

    @model_validator(mode="after")
    def _one_way_to_stop(self) -> Self:
        if self.paths and self.standard_error:
            raise ValueError("paths and standard_error are both given; keep one, or use max_paths as the cap")
        if self.max_paths and not self.standard_error:
            raise ValueError("max_paths caps the search for a standard_error; add one, or use paths")
        return self

    @property
    def most_paths(self) -> int:
        return self.paths or self.max_paths or DEFAULT_PATHS * (100 if self.standard_error else 1)

    def options(self, seed: int) -> dict[str, Any]:
        """The keywords for `monte_carlo`."""
        return {"paths": self.most_paths, "seed": seed} | self.model_dump(include={"standard_error", "max_dates"})


class Override(Section):
    """Other limits, for the trades that have one of these values in each of these columns."""

    where: dict[str, Annotated[list[str], BeforeValidator(_texts), Field(min_length=1)]] = Field(min_length=1)
    bp: float | None = Field(default=None, ge=0)
    abs: float | None = Field(default=None, ge=0)
    rel: float | None = Field(default=None, ge=0)
    pv: float | None = Field(default=None, ge=0)

    @property
    def limits(self) -> dict[str, float]:
        return self.model_dump(exclude={"where"}, exclude_none=True)

    @model_validator(mode="after")
    def _sets_a_limit(self) -> Self:
        if not self.limits:
            raise ValueError("it sets no limit; add bp, abs, rel or pv")
        return self


class Tolerance(Section):
    bp: float = Field(default=1.0, ge=0)
    abs: float = Field(default=0.0, ge=0)
    rel: float = Field(default=0.0, ge=0)
    pv: float = Field(default=0.0, ge=0)  # for a whole position, in its own currency
    override: list[Override] = []
    gate: list[str] | None = None  # None: the challengers, and no approximation
    unchecked: Literal["fail", "warn"] = "fail"  # what a gated price that could not be checked does to the run
    retry_seconds: float = Field(default=20.0, ge=0)  # planned CPU time for more paths, for each such trade

    def limit(self, notional: float, benchmark: float) -> float:
        return max(1e-4 * self.bp * notional, self.abs, self.rel * abs(benchmark))

    def gates(self, method: str, kind: str) -> bool:
        """Whether this method's breaches fail the run. An exact method's always do, and the reference's."""
        return kind in ("exact", "reference") or (kind == "challenger" if self.gate is None else method in self.gate)

    def demands_check(self, method: str, kind: str) -> bool:
        """Whether its prices are on trial. Built-in exact methods are only witnesses, unless the gate names them."""
        is_witness = kind == "reference" or (kind == "exact" and method in NAMES and method not in (self.gate or ()))
        return self.gates(method, kind) and not is_witness

    def __str__(self) -> str:
        return "its tolerance" if self.override else self.usual

    @property
    def usual(self) -> str:
        """The limits in words, where no override applies."""
        limits = (
            (self.bp, f"{self.bp:g} bp"),
            (self.abs, f"{self.abs:g} absolute"),
            (self.rel, f"{self.rel:g} relative"),
            (self.pv, f"{self.pv:,g} in value"),
        )
        return " or ".join(text for size, text in limits if size) or "zero"


class FileSettings(Section):
    """A table that the user brings."""

    path: str
    sheet: str | None = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    columns: dict[str, str] = {}  # a header, and what it holds, or "ignore"


class MarketSettings(FileSettings):
    percent: list[Literal["zero_rate", "dividend_yield", "implied_vol", "proportional_dividend"]] = []


class BookSettings(FileSettings):
    percent: list[Literal["rate", "dividend", "vol", "implied_vol", "lower_distance", "upper_distance"]] = []
    notional: Literal["units", "cash"] | None = None
    bad_rows: Literal["refuse", "report"] | None = None  # None: as the command prefers
    group_by: Annotated[list[str], BeforeValidator(_texts)] = []


class Extrapolate(Section):
    to: list[Annotated[Whole, Field(ge=1, le=10**15)]] = Field(default=[], max_length=1000)
    max_knot: Whole | None = Field(default=None, ge=256, le=65_536)
    fit: bool | None = None  # None: unless the study is large and asks for no extrapolation

    @property
    def last_knot(self) -> int:
        return self.max_knot or (4096 if self.to else 256)


class Cluster(Section):
    """Any Dask cluster class. The arguments may hold credentials, so they are never stored or shown."""

    class_: str = Field(alias="class")
    arguments: dict[str, Any] = Field(default={}, repr=False)
    workers: Whole | None = Field(default=None, ge=1)
    adapt: dict[str, Any] | None = None


class StudySettings(Section):
    name: str | None = Field(default=None, min_length=1, max_length=100)
    seed: Whole = Field(default=DEFAULT_SEED, ge=0)
    methods: list[str] | None = None
    plugins: list[str] = []
    greeks: bool = False
    compare_models: list[Literal["bs", "local_vol", "heston"]] = []
    time_limit: float = Field(default=600.0, gt=0)  # seconds for one call of a method, beyond its expected cost
    worker_wait: float = Field(default=600.0, gt=0)  # seconds that a run waits with no worker that it can use
    # For every grid and book row that does not give its own.
    valuation_date: Any = None
    calendar: Any = None
    day_count: Any = None
    reference: Reference = Reference()
    tolerance: Tolerance = Tolerance()
    extrapolate: Extrapolate = Extrapolate()
    cluster: Cluster | None = None
    curves: dict[str, str] = {}
    grid: list[dict[str, Any]] = []
    book: list[BookSettings] = []
    market: MarketSettings | None = None
    group_by: Annotated[list[str], BeforeValidator(_texts)] = []  # for every book

    @property
    def field_defaults(self) -> dict[str, Any]:
        return self.model_dump(include={"valuation_date", "calendar", "day_count"}, exclude_none=True)


def read_settings(document: Mapping[str, Any], place: str) -> StudySettings:
    try:
        return StudySettings.model_validate(document)
    except ValidationError as error:
        raise InputError(*(_explain(problem, place) for problem in error.errors())) from None


def _explain(problem: Mapping[str, Any], place: str) -> str:
    *within, key = problem["loc"]
    where = "".join(f" {part + 1}" if isinstance(part, int) else f", {part}" for part in within)
    if problem["type"] == "extra_forbidden":
        return f"{place}{where}: unknown key {key!r}; {suggestion(key, _keys_of(within))}"
    name = f"item {key + 1}" if isinstance(key, int) else key
    if problem["type"] == "missing":
        return f"{place}{where}: {name}: missing; add it"
    if problem["type"] == "value_error":
        return f"{place}{where}: {name}: {problem['ctx']['error']}"
    if (key in ("grid", "book") and not within) or key == "override":
        return f"{place}: {key}: write each one under [[{'.'.join([*within, key])}]], with double brackets"
    if key == "market" and not within:
        return f'{place}: market: write it as [market], with single brackets, and path = "market.csv" under it'
    wanted = problem["msg"].replace("Input should", "it should").replace("String should", "it should")
    return f"{place}{where}: {name}: {problem['input']!r} will not do; {wanted}"


def _keys_of(location: list[Any]) -> list[str]:
    section: Any = StudySettings
    for part in location:
        if isinstance(part, str):
            annotation = section.model_fields[part].annotation
            section = next(iter(get_args(annotation)), annotation)
    return [field.alias or name for name, field in section.model_fields.items()]
