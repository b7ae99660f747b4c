"""Load a study: a study file, a book on its own, or a shipped study's name."""

import hashlib
import tomllib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from grids.books.book import Book, read_book
from grids.books.headers import plain
from grids.books.tables import SUFFIXES
from grids.dates.business_days import Calendar
from grids.errors import InputError, MissingFile, suggestion
from grids.fields.vocabulary import FIELDS, read_field
from grids.grid import Grid, read_grid
from grids.markets.market import MarketData
from grids.markets.other_models import variant_of
from grids.markets.quotes import read_quotes
from grids.methods import Catalogue, plugin_digest
from grids.occasion import Occasion, on_its_date
from grids.records import Case, Unpriced, fields_of
from grids.settings import StudySettings, read_settings
from grids.text import absolute, decode, read_bytes
from grids.tolerances import applies, columns_of
from pricers.models.base.model import BLACK_SCHOLES

if TYPE_CHECKING:
    from grids.markets.smiles import Fitted

SHIPPED = Path(__file__).parent / "studies"
MAX_SCENARIOS = 50_000_000
MAX_STUDY_BYTES = 20_000_000
MAX_BOOK_AXIS_VALUES = 50


@dataclass(frozen=True)
class Study:
    """Checked settings, with the name and the methods filled in, and the sources of the scenarios."""

    path: Path
    settings: StudySettings
    catalogue: Catalogue
    grids: list[Grid]
    books: list[Book]
    warnings: list[str]
    market: MarketData | None = None

    @property
    def name(self) -> str:
        return self.settings.name or ""

    @property
    def methods(self) -> list[str]:
        return self.settings.methods or []

    @property
    def size(self) -> int:
        return sum(grid.size for grid in self.grids) + sum(book.size for book in self.books)

    @property
    def carried(self) -> list[str]:
        return list(dict.fromkeys(name for book in self.books for name in book.carried))

    @property
    def challengers(self) -> dict[str, str]:
        """Each price column's name as a method: its label, unless a method or another column has that name."""
        columns = list(dict.fromkeys(column for book in self.books for column in book.challengers))
        taken, names = {*self.catalogue.names, *columns}, dict[str, str]()
        for column in sorted(columns, key=lambda name: not name.startswith("price")):
            label = column.partition("_")[2] or column
            taken.add(names.setdefault(column, column if label in taken else label))
        return {column: names[column] for column in columns}

    @property
    def unpriced(self) -> list[Unpriced]:
        return [row for book in self.books for row in book.unpriced]

    @property
    def fits(self) -> "list[Fitted]":
        """The models that were fitted to the market file. A grid's are there once it has been expanded."""
        return list(self.market.fits.values()) if self.market else []

    @property
    def axes(self) -> list[str]:
        """The fields that vary: within or between grids, or over a book's rows with few distinct values."""
        values: dict[str, set[Any]] = {name: set() for name in FIELDS if name not in ("id", "product", "local_vols")}
        for grid in self.grids:
            for name in grid.axes.keys() & values.keys():
                values[name].update(read for _, read in grid.axes[name])
            values["model"].update([] if "model" in grid.axes else [BLACK_SCHOLES])
        values["model"].update(self.settings.compare_models)
        varied = {name for name, seen in values.items() if len(seen) > 1}
        for case in (case for book in self.books for case in book.rows):
            for name, value in ({"model": BLACK_SCHOLES, "payoff": "vanilla"} | fields_of(case.scenario)).items():
                if name in values and len(values[name]) <= MAX_BOOK_AXIS_VALUES:
                    values[name].add(value)
        return [name for name, seen in values.items() if name in varied or 1 < len(seen) <= MAX_BOOK_AXIS_VALUES]

    @property
    def input_hashes(self) -> dict[str, str]:
        """Of the files that the settings only name."""
        books = {entry.path: book.sha256 for entry, book in zip(self.settings.book, self.books, strict=True)}
        if self.settings.market and self.market:
            books[self.settings.market.path] = self.market.quotes.sha256
        return books | {target: plugin_digest(target) for target in self.catalogue.targets}

    @property
    def sha256(self) -> str:
        return hashlib.sha256(read_bytes(self.path)).hexdigest()

    def cases(self) -> Iterator[Case]:
        """The grids' scenarios, then the books', and then all of them again under each model that is compared."""
        sources: list[Grid | Book] = [*self.grids, *self.books]
        for source in sources:
            yield from source.cases()
        for model in dict.fromkeys(self.settings.compare_models):
            yield from (it for source in sources for case in source.cases() if (it := variant_of(case, model)))


def shipped_studies() -> list[str]:
    return sorted(path.stem for path in SHIPPED.glob("*.toml"))


def load_study(
    source: str | Path, paths: int | None = None, methods: Sequence[str] | None = None, occasion: Occasion | None = None
) -> Study:
    """The other arguments override the file's. Raises `InputError` with every problem that it can find."""
    study = load_settings(source, paths, methods, occasion or Occasion())
    path, settings, problems, market = study.path, study.settings, list[str](), _market(study)
    for number, table in enumerate(settings.grid, 1):
        try:
            place = f"{path}, grid {number}"
            study.grids.append(read_grid(place, settings.field_defaults | table, settings.curves, market))
        except InputError as error:
            problems.extend(error.problems)
    for entry in settings.book:
        try:
            study.books.append(
                read_book(path.parent / entry.path, entry, settings.field_defaults, settings.greeks, market)
            )
        except InputError as error:
            if isinstance(error, MissingFile) and not problems:
                raise
            problems.extend(error.problems)
    if problems:
        raise InputError(*problems)
    study = replace(study, market=market)
    _check_size(study)
    study.warnings.extend(warning for grid in study.grids for warning in grid.warnings)
    study.warnings.extend(warning for book in study.books for warning in book.warnings)
    return _with_gate(_with_columns_named(study))


def load_settings(source: str | Path, paths: int | None, methods: Sequence[str] | None, occasion: Occasion) -> Study:
    """The study with no scenarios yet: none of the files that it names is read."""
    path = _locate(source)
    document, warnings = _document(path)
    if occasion.market is not None and isinstance(given := document.get("market", {}), dict):
        document["market"] = given | {"path": absolute(occasion.market)}
    settings = read_settings(document, str(path))
    if paths is not None:
        reference = {"paths": paths, "max_dates": settings.reference.max_dates}
        settings = read_settings(document | {"reference": reference}, "--paths")
    try:
        catalogue = Catalogue(settings.plugins, path.parent.resolve())
        chosen = catalogue.select(settings.methods)
        settings = on_its_date(settings, occasion)
    except InputError as error:
        raise error.within(str(path)) from None
    if methods is not None:
        chosen = catalogue.select(methods)
    settings = settings.model_copy(update={"name": settings.name or path.stem, "methods": list(chosen)})

    if not settings.reference.standard_error:
        resolved = settings.reference.model_copy(update={"paths": settings.reference.most_paths})
        settings = settings.model_copy(update={"reference": resolved})
    return Study(path, settings, catalogue, [], [], warnings)


def _market(study: Study) -> MarketData | None:
    """Where bad rows are reported, a bad quote costs only the trades that need it."""
    settings = study.settings
    if settings.market is None and settings.compare_models:
        raise InputError(f"{study.path}: compare_models: the models are fitted to implied vols; add a [market] file")
    if settings.market is None:
        return None
    if not (settings.book or any("underlying" in table for table in settings.grid)):
        raise InputError(f"{study.path}: market: nothing uses it; add a [[book]], or give a grid an underlying")
    quotes = read_quotes(study.path.parent / settings.market.path, settings.market)
    problems = [problem for own in quotes.problems.values() for problem in own]
    if problems and (not settings.book or any(entry.bad_rows != "report" for entry in settings.book)):
        raise InputError(*problems)
    study.warnings.extend(quotes.warnings + problems)
    return MarketData(
        quotes, read_field("calendar", settings.calendar) or Calendar(), list(dict.fromkeys(settings.compare_models))
    )


def _with_columns_named(study: Study) -> Study:
    """`group_by` and the overrides name a column by its header, in any case, or by what it holds."""
    settings, tolerance = study.settings, study.settings.tolerance
    names = {name: name for name in (*FIELDS, "underlying", "currency", "side")}
    names |= {plain(title): name for book in study.books for title, name in book.headers.items() if name in names}
    names |= {plain(name): name for name in study.carried if plain(name) not in names}
    names |= {name: name for name in study.carried}

    def column(name: str, key: str) -> str:
        if found := names.get(name) or names.get(plain(name)):
            return found
        raise InputError(
            f"{study.path}, {key}: there is no column {name!r}; {suggestion(name, sorted(set(names.values())))}"
        )

    asked = settings.group_by + [name for entry in settings.book for name in entry.group_by]
    group_by = [column(name, "group_by") for name in asked]
    overrides = [
        it.model_copy(update={"where": {column(name, "tolerance.override"): own for name, own in it.where.items()}})
        for it in tolerance.override
    ]
    for number, override in enumerate(overrides, 1):
        if not any(applies(override, columns_of(case)) for case in study.cases()):
            study.warnings.append(
                f"{study.path.name}: tolerance.override {number} applies to no trade; check its values"
            )
    update = {
        "group_by": list(dict.fromkeys(group_by)),
        "tolerance": tolerance.model_copy(update={"override": overrides}),
    }
    return replace(study, settings=settings.model_copy(update=update))


def _locate(source: str | Path) -> Path:
    path = Path(source).expanduser()
    if path.is_file():
        return path
    if str(source) in shipped_studies():
        return SHIPPED / f"{source}.toml"
    if path.suffix or path.exists():
        raise InputError(f"{source}: there is no such file; give a study file, a book or a shipped study's name")
    raise InputError(f"{source}: neither a file nor a shipped study; {suggestion(str(source), shipped_studies())}")


def _document(path: Path) -> tuple[dict[str, Any], list[str]]:
    if path.suffix.lower() in SUFFIXES:
        return {"book": [{"path": path.name}]}, []
    text, warnings = decode(read_bytes(path, MAX_STUDY_BYTES), str(path))
    try:  # text pasted from a page has no-break spaces
        return tomllib.loads(text.replace("\u00a0", " ")), warnings
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f"{path}: not valid TOML: {error}; mend that line (a book ends in {', '.join(SUFFIXES)})"
        ) from None


def _check_size(study: Study) -> None:
    if not study.size and study.unpriced:
        raise InputError(
            f"{study.path}: every trade has expired, so there is nothing to price; check the valuation date"
        )
    if not study.size:
        raise InputError(f"{study.path}: there is nothing to price; add a [[grid]] or a [[book]]")
    if study.size > MAX_SCENARIOS:
        raise InputError(
            f"{study.path}: {study.size:,} scenarios is past the limit of {MAX_SCENARIOS:,};"
            " shorten an axis, or split the study"
        )


def _with_gate(study: Study) -> Study:
    """A gate may name a challenger by its label or by its column, and must name something that runs."""
    tolerance = study.settings.tolerance
    if tolerance.gate is None:
        return study
    gate, running = (
        [study.challengers.get(name, name) for name in tolerance.gate],
        [*study.methods, *study.challengers.values()],
    )
    for name in set(gate) - set(running):
        if name in study.catalogue.names:
            raise InputError(f"{study.path}, tolerance: gate: {name} is not run; add it to methods, or drop it here")
        raise InputError(f"{study.path}, tolerance: gate: {name!r} is not known; {suggestion(name, running)}")
    return replace(
        study, settings=study.settings.model_copy(update={"tolerance": tolerance.model_copy(update={"gate": gate})})
    )
