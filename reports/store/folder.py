"""A run's folder, on a disk or at any fsspec URL. A file appears whole or not at all."""

import contextlib
import os
import re
import time
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import IO, Any
from urllib.parse import urlsplit

import fsspec
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from fsspec.implementations.local import LocalFileSystem

from grids.errors import InputError
from reports.store.upgrade import read_prices

PRICES, BOUNDARIES = "prices", "boundaries"
BREACHES, UNVERIFIED = "breaches.parquet", "unverified.parquet"
REPORTS = "report.html", "report.xlsx", "junit.xml"
_PART = re.compile(r"part-(\d+)\.parquet")
_UNFINISHED = ".unfinished"
_CHUNK_ROWS = 50_000
OUTAGE_SECONDS = 60.0  # for which a remote store may be away before a batch's part is given up
_PARQUET: Any = {"compression": "zstd", "write_page_checksum": True}


def part_name(dataset: str, batch: int) -> str:
    return f"{dataset}/part-{batch:06d}.parquet"


def parquet_bytes(table: pa.Table) -> bytes:
    sink = pa.BufferOutputStream()
    pq.write_table(table, sink, **_PARQUET)
    return bytes(sink.getvalue())


def without_secrets(url: str) -> str:
    """The URL without a password or a query, either of which may be a credential."""
    if "://" not in url:
        return url
    return "::".join(re.sub(r"(?<=://)[^/]*:.*@", "", link).partition("?")[0] for link in url.split("::"))


class RunFolder:
    def __init__(self, location: str | os.PathLike[str]) -> None:
        location = os.fspath(location)
        self._shown = without_secrets(location)
        try:
            if "://" in location:
                self._files, self._root = fsspec.core.url_to_fs(location)
            else:  # fsspec would read meaning into "::" or "*" in a plain path
                self._files, self._root = LocalFileSystem(), os.path.abspath(os.path.expanduser(location))  # noqa: PTH100, PTH111
        except (ImportError, ValueError) as error:
            scheme = urlsplit(location).scheme
            raise InputError(f"{self}: {error}; install the fsspec package for {scheme}://") from None
        self.is_local = isinstance(self._files, LocalFileSystem)
        self.location: str = self._root if self.is_local else location

    def __str__(self) -> str:
        return self._shown

    def path(self, name: str) -> str:
        return f"{self._root.rstrip('/')}/{name}".rstrip("/")

    def child(self, name: str) -> "RunFolder":
        child = RunFolder(f"{self.location.rstrip('/')}/{name}")
        child._shown = f"{self._shown.rstrip('/')}/{name}"
        return child

    @property
    def name(self) -> str:
        return str(self._root).rstrip("/").rpartition("/")[2]

    def parent(self) -> "RunFolder":
        return RunFolder(self.location.rstrip("/").removesuffix(self.name))

    def claim(self, name: str) -> bool:
        """Make a new folder inside this one, unless that name is taken."""
        if not self.is_local:
            return not self.exists(name)
        try:
            self._files.makedirs(self.path(name), exist_ok=False)
        except FileExistsError:
            return False
        return True

    def scrub(self, message: str) -> str:
        """A storage library's message, without any credential that the URL holds."""
        if "://" in self.location:
            for secret in re.findall(r"://[^/:]*:(.+)@|\?(.+)", self.location):
                message = message.replace("".join(secret), "***")
        return message

    def exists(self, name: str = "") -> bool:
        self._files.invalidate_cache()
        return bool(self._files.exists(self.path(name)))

    def is_file(self) -> bool:
        return bool(self._files.isfile(self._root))

    def names(self, within: str = "") -> list[str]:
        self._files.invalidate_cache()
        try:
            paths = self._files.ls(self.path(within), detail=False)
        except (FileNotFoundError, NotADirectoryError):
            return []
        return sorted(path.rstrip("/").rpartition("/")[2] for path in paths if path.rstrip("/") != self.path(within))

    def read(self, name: str) -> bytes:
        return bytes(self._files.cat_file(self.path(name)))

    def create(self) -> None:
        if self.is_local:
            self._files.makedirs(self._root, exist_ok=True)

    @contextlib.contextmanager
    def writing(self, name: str) -> Iterator[IO[bytes]]:
        """Write under a hidden name, which readers of the dataset skip, and then rename."""
        parent, _, base = self.path(name).rpartition("/")
        temporary = f"{parent}/.{base}.{uuid.uuid4().hex}{_UNFINISHED}"
        with contextlib.suppress(FileExistsError):
            if not self._is_object_store:
                self._files.makedirs(parent, exist_ok=True)
        try:
            with self._files.open(temporary, "wb") as file:
                yield file
                if self.is_local:
                    file.flush()
                    os.fsync(file.fileno())
            self._rename(temporary, self.path(name))
        except BaseException:
            with contextlib.suppress(Exception):
                self._files.rm_file(temporary)
            raise

    def _rename(self, source: str, target: str) -> None:
        if self.is_local:
            os.replace(source, target)  # noqa: PTH105
        elif self._is_object_store or type(self._files).mv is fsspec.AbstractFileSystem.mv:
            # Their `mv` would read a name such as run[1] as a pattern.
            self._files.cp_file(source, target)
            self._files.rm_file(source)
        else:
            self._files.mv(source, target)

    @contextlib.contextmanager
    def appending(self) -> Iterator[Callable[[str, pa.Table], None]]:
        """Yields a function that adds a table to a Parquet file. The files appear at the end, the first one last."""
        writers: dict[str, pq.ParquetWriter] = {}

        def append(name: str, table: pa.Table) -> None:
            if name not in writers:
                file = files.enter_context(self.writing(name))
                writers[name] = files.enter_context(pq.ParquetWriter(file, table.schema, **_PARQUET))
            writers[name].write_table(table)

        with contextlib.ExitStack() as files:
            yield append

    @property
    def _is_object_store(self) -> bool:
        protocol = self._files.protocol
        return bool({"s3", "gs", "abfs"} & ({protocol} if isinstance(protocol, str) else set(protocol)))

    def write(self, name: str, data: bytes) -> None:
        if self._is_object_store:  # an object appears only once it is whole
            self._files.pipe_file(self.path(name), data)
            return
        with self.writing(name) as file:
            file.write(data)

    def write_through_outage(self, files: Mapping[str, bytes]) -> None:
        """Write the files in order, and keep trying while a remote store is away."""
        deadline = time.monotonic() + (0.0 if self.is_local else OUTAGE_SECONDS)
        for name, data in files.items():
            while True:
                try:
                    self.write(name, data)
                    break
                except Exception as error:  # each store's library has errors of its own
                    if isinstance(error, PermissionError) or time.monotonic() >= deadline:
                        raise
                    time.sleep(1.0)

    def remove(self, name: str) -> None:
        with contextlib.suppress(FileNotFoundError):
            self._files.rm_file(self.path(name))

    def remove_unfinished(self) -> None:
        """Clear what killed writers left. Call it only while holding the folder's lock."""
        for within in ["", *(name for name in self.names() if "." not in name)]:
            for name in self.names(within):
                if name.endswith(_UNFINISHED):
                    self.remove(f"{within}/{name}".lstrip("/"))

    def parts(self, dataset: str = PRICES) -> list[int]:
        return sorted(int(match[1]) for name in self.names(dataset) if (match := _PART.fullmatch(name)))

    def read_table(self, name: str, columns: Sequence[str] | None = None) -> pa.Table:
        file = pq.ParquetFile(pa.BufferReader(self.read(name)), page_checksum_verification=True)
        if name.startswith(f"{PRICES}/"):
            return read_prices(file, columns)
        return file.read(None if columns is None else list(columns), use_threads=False)

    def is_whole(self, name: str) -> bool:
        """Whether a Parquet file reads to its end, with every checksum right."""
        data = self.read(name) if self.exists(name) else b""
        try:
            pq.ParquetFile(pa.BufferReader(data), page_checksum_verification=True).read(use_threads=False)
        except (pa.ArrowException, OSError, ValueError):
            return False
        return True

    def table_chunks(self, columns: Sequence[str] | None = None, dataset: str = PRICES) -> Iterator[pa.Table]:
        """A dataset in order, a few parts at a time. A scenario's rows are never split between chunks."""
        tables: list[pa.Table] = []
        for name in (part_name(dataset, batch) for batch in self.parts(dataset)):
            try:
                tables.append(self.read_table(name, columns))
            except (pa.ArrowException, OSError) as error:
                raise InputError(f"{self}: {name} cannot be read ({error}); resume the run to price it again") from None
            if sum(map(len, tables)) >= _CHUNK_ROWS:
                yield pa.concat_tables(tables)
                tables = []
        if tables:
            yield pa.concat_tables(tables)

    def chunks(self, columns: Sequence[str] | None = None, dataset: str = PRICES) -> Iterator[pd.DataFrame]:
        return (table.to_pandas() for table in self.table_chunks(columns, dataset))

    def file_chunks(self, name: str, columns: Sequence[str] | None = None) -> Iterator[pd.DataFrame]:
        """One Parquet file, a part at a time. A file that is not there has none."""
        if self.exists(name):
            with self._files.open(self.path(name), "rb") as file:
                for batch in pq.ParquetFile(file).iter_batches(_CHUNK_ROWS // 10, columns=columns):
                    yield batch.to_pandas()
