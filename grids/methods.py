"""The methods that a study can name: the built-in ones, installed plugins, and its own."""

import ast
import hashlib
import sys
from collections.abc import Iterable, Sequence
from functools import cache
from importlib.metadata import entry_points
from pathlib import Path
from pkgutil import resolve_name

from grids.errors import InputError, suggestion
from pricers.method import Method
from pricers.registry import NAMES, REFERENCE, implementations

ENTRY_POINTS = "knockout.methods"


@cache
def installed_plugins() -> tuple[str, ...]:
    return tuple(sorted(entry.value for entry in entry_points(group=ENTRY_POINTS)))


def load_plugin(target: str, folder: Path | None) -> Method:
    """Import `module:object`. The study's folder is searched last, so that it cannot hide a package."""
    if folder is not None and str(folder) not in sys.path:
        sys.path.append(str(folder))
    try:
        method = resolve_name(target)
    except Exception as error:
        raise InputError(
            f"plugins: {target!r} cannot be loaded ({type(error).__name__}: {error});"
            " write 'module:object', and install the module or put it beside the study"
        ) from None
    if not isinstance(method, Method):
        raise InputError(f"plugins: {target!r} is not a pricers.Method; wrap the function in one")
    if method.kind == "reference":
        raise InputError(f"plugins: {target!r} cannot be the reference; use the kind exact or approximation")
    return method


def plugin_digest(target: str) -> str:
    """A hash of a loaded plugin's file, so that a run is not resumed under another pricer."""
    return hashlib.sha256(_source(target)).hexdigest()


def _source(target: str) -> bytes:
    file = getattr(sys.modules[target.partition(":")[0]], "__file__", None) if ":" in target else None
    return Path(file).read_bytes() if file else b""


def _statements(target: str) -> Iterable[ast.AST]:
    try:
        return ast.walk(ast.parse(_source(target)))
    except (SyntaxError, ValueError):  # a compiled module
        return ()


class Catalogue:
    """Methods by name. Built-in ones are imported only when they are asked for."""

    def __init__(self, plugins: Iterable[str] = (), folder: Path | None = None) -> None:
        self.targets = tuple(dict.fromkeys((*installed_plugins(), *plugins)))
        self._plugins: dict[str, Method] = {}
        for target in self.targets:
            method = load_plugin(target, folder)
            if method.name in self.names:
                raise InputError(f"plugins: {target!r} is named {method.name!r}, which is taken; rename it")
            self._plugins[method.name] = method

    @property
    def names(self) -> tuple[str, ...]:
        return *NAMES, *self._plugins

    @property
    def plugin_imports(self) -> set[str]:
        """The top-level modules that hold the plugins, and those that their files import."""
        modules = {target.partition(":")[0] for target in self.targets}
        for node in (node for target in self.targets for node in _statements(target)):
            if isinstance(node, ast.Import):
                modules.update(alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
                modules.add(node.module)
        return {module.partition(".")[0] for module in modules}

    def implementations(self, name: str, product: str | None = None) -> Sequence[Method]:
        return (self._plugins[name],) if name in self._plugins else implementations(name, product)

    def select(self, names: Iterable[str] | None) -> tuple[str, ...]:
        """The named methods, or all of them, in a fixed order. The reference always runs."""
        wanted = {REFERENCE, *(self.names if names is None else names)}
        if unknown := sorted(wanted - set(self.names)):
            raise InputError(*(f"methods: {name!r} is not known; {suggestion(name, self.names)}" for name in unknown))
        return tuple(name for name in self.names if name in wanted)

    def for_product(self, names: Iterable[str], product: str) -> list[Method]:
        found = (method for name in names for method in self.implementations(name, product))
        return [method for method in found if product in method.products]
