"""The software that a price depends on: this package's source, and the versions of the others."""

import hashlib
import platform
from collections.abc import Collection, Iterable
from functools import cache
from importlib.metadata import PackageNotFoundError, packages_distributions, version
from pathlib import Path

NOT_INSTALLED = "not installed"
_PACKAGES = (
    "knockout",
    *("numpy", "scipy", "numba", "llvmlite"),  # compute the prices
    *("holidays", "python-dateutil", "openpyxl", "pandas", "pyarrow", "pydantic"),  # read the trades and their dates
    *("dask", "distributed", "prefect"),
)


@cache
def code_digest() -> str:
    """A hash of this package's source, which tells apart two builds that share a version number."""
    root, digest = Path(__file__).parents[2], hashlib.sha256()
    for package in "pricers", "grids", "reports", "flows":
        for path in sorted((root / package).rglob("*.py"), key=Path.as_posix):
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:12]


def versions(more_packages: Iterable[str] = ()) -> dict[str, str]:
    found = {"python": platform.python_version(), "knockout_source": code_digest()}
    for package in *_PACKAGES, *more_packages:
        try:
            found[package] = version(package)
        except PackageNotFoundError:
            found[package] = NOT_INSTALLED
    return found


def packages_of(modules: Collection[str]) -> list[str]:
    """The installed packages that provide these top-level modules."""
    providers = packages_distributions() if modules else {}
    return sorted({package for module in modules for package in providers.get(module, ())})
