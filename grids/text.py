"""Read a user's file: the one place where bytes become text."""

import codecs
import os
from pathlib import Path

from grids.errors import InputError, MissingFile

MAX_FILE_BYTES = 500_000_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_bytes(path: Path, limit: int = MAX_FILE_BYTES) -> bytes:
    try:
        if (size := path.stat().st_size) > limit:
            raise InputError(f"{path}: {size:,} bytes is past the limit of {limit:,}; split the file")
        return path.read_bytes()
    except FileNotFoundError:
        raise MissingFile(
            f"{path}: cannot be read, since there is no such file; check the path, or wait for it"
        ) from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); check the path") from None


def decode(data: bytes, place: str, encoding: str | None = None, setting: str = "") -> tuple[str, list[str]]:
    """The text with Unix line ends, and a warning if the code page had to be assumed."""
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if not marked and data[:200].count(0) > len(data[:200]) // 4:  # UTF-16 that lost its mark
        marked = "utf-16-le" if data[1:200:2].count(0) > data[:200:2].count(0) else "utf-16-be"
    warnings = []
    try:
        text = data.decode(marked or encoding or "utf-8")
    except LookupError:
        raise InputError(f"{place}: the encoding {encoding!r} is not known; use a name such as 'cp1252'") from None
    except UnicodeDecodeError as error:
        line = data[: error.start].count(b"\n") + 1
        fix = f"save it as UTF-8{f', or {setting}' if setting else ''}"
        if marked or encoding or b"\0" in data:
            raise InputError(f"{place}, line {line}: not {marked or encoding or 'UTF-8'} text; {fix}") from None
        # Fields are ASCII in any code page, so only labels can come out wrong.
        text = data.decode("cp1252", errors="replace")
        warnings.append(f"{place}, line {line}: not UTF-8, so read as Windows-1252; if letters look wrong, {fix}")
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a"), warnings


def absolute(path: str | Path) -> str:
    """The path from the root, with no symbolic link followed: not even one by which the shell reached this folder."""
    here = Path(os.environ.get("PWD", "."))
    if not (here.is_absolute() and here.is_dir() and here.samefile(".")):
        here = Path.cwd()
    return str(here / Path(path).expanduser())
