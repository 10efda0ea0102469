"""Expand the user's paths (files, folders, zip and gzip archives, standard input) into readable files."""

import contextlib
import functools
import gzip
import re
import shutil
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path, PurePath
from typing import IO, cast

from connectors.contract.channels import MAX_NAME_LENGTH
from connectors.contract.errors import UserError

MAX_IN_MEMORY_BYTES = 2 * 2**30
"""The largest uncompressed size of a file that must be held in memory: a spreadsheet or an archived Parquet file."""
# Protects against decompression bombs. It applies only beyond `_RATIO_EXEMPT_BYTES` of uncompressed data.
MAX_COMPRESSION_RATIO = 500
_RATIO_EXEMPT_BYTES = 32 * 2**20
COMTRADE_COUNTS = re.compile(rb"(?i)[^\n]*\n *(\d{1,9}) *, *(\d{1,9}) *A *, *(\d{1,9}) *D\b")
"""The start of a COMTRADE configuration, whose second line counts all channels, the analogue and the digital ones."""
_DATA_SUFFIXES = {
    ".csv",
    ".tsv",
    ".txt",
    ".dat",
    ".out",
    ".xlsx",
    ".xlsm",
    ".xls",
    ".ods",
    ".parquet",
    ".cfg",
    ".cff",
    ".tdms",
    ".outb",
    ".gz",
    ".zip",
}


@dataclass(frozen=True)
class SourceFile:
    """A file that can be read any number of times, whether it is on disk or inside an archive.

    `name` is for messages, and `stem` is the default turbine name. `compressed_size` is set, in bytes, for a file
    in an archive, and `path` is set for a plain file. `companion` is the `.dat` file of a COMTRADE record's `.cfg`.
    """

    name: str
    stem: str
    open: Callable[[], IO[bytes]]
    compressed_size: int | None = None
    path: Path | None = None
    companion: "SourceFile | None" = None

    def chunks(self, size: int) -> Iterator[bytes]:
        """Yield the uncompressed content, `size` bytes at a time. A failure to read raises `UserError`."""
        total = 0
        try:
            with self.open() as file:
                while chunk := file.read(size):
                    total += len(chunk)
                    if self.compressed_size is not None and total > max(
                        MAX_COMPRESSION_RATIO * self.compressed_size, _RATIO_EXEMPT_BYTES
                    ):
                        raise _compression_ratio_error(self.name)
                    yield chunk
        except (gzip.BadGzipFile, zipfile.BadZipFile, EOFError, zlib.error) as error:
            raise UserError(
                f"{self.name}: the compressed data is damaged ({error}). Copy it again."
            ) from None
        except (RuntimeError, NotImplementedError):
            raise UserError(
                f"{self.name}: the archive has a password or uses an unsupported compression method. "
                "Extract it first."
            ) from None
        except OSError as error:
            raise UserError(f"{self.name}: {error.strerror}. Check the path.") from None

    def magic_bytes(self) -> bytes:
        """Return the first eight bytes, which identify the format."""
        return next(self.chunks(8), b"")

    def read_all(self) -> bytes:
        """Return the whole uncompressed content, up to `MAX_IN_MEMORY_BYTES`."""
        content = bytearray()
        for chunk in self.chunks(2**24):
            content += chunk
            if len(content) > MAX_IN_MEMORY_BYTES:
                raise UserError(
                    f"{self.name}: it is over {MAX_IN_MEMORY_BYTES >> 30} GB. Extract it, or save it as CSV."
                )
        return bytes(content)


def sources_in(
    paths: Iterable[Path],
    stack: contextlib.ExitStack,
    notify: Callable[[str], None],
    logbook: Path | None = None,
) -> list[SourceFile]:
    """Return the data files found at `paths`, except `logbook`. `stack` owns the open archives and temporary copies."""

    def is_data(file: Path) -> bool:
        return not (logbook and logbook.is_file() and file.is_file() and file.samefile(logbook))

    sources = []
    for path in paths:
        if str(path) == "-":
            sources += _unpacked(_copy_of(sys.stdin.buffer, stack), "standard input", "stdin", stack, notify)
        elif path.is_dir():
            files = {str(file.relative_to(path)): file for file in sorted(path.rglob("*")) if file.is_file()}
            for name in _data_among([name for name in files if is_data(files[name])], str(path), notify):
                sources += _unpacked(files[name], str(files[name]), _stem(name), stack, notify)
        elif is_data(path):
            real = path
            if path.is_fifo():
                with path.open("rb") as pipe:
                    real = _copy_of(pipe, stack)
            sources += _unpacked(real, str(path), _stem(path.name), stack, notify)
    if logbook and not sources:
        raise UserError(f"{logbook}: the logbook is the only file. Give the data files too.")
    return _with_companions(sources)


def _with_companions(sources: list[SourceFile]) -> list[SourceFile]:
    """Make one source of the two files of each COMTRADE record, whichever of them was given."""
    by_name = {source.name.lower(): source for source in sources}

    def sibling(source: SourceFile, suffix: str) -> SourceFile | None:
        name, suffix = source.name[:-3], suffix.upper() if source.name[-1].isupper() else suffix
        path = Path(name + suffix)
        on_disk = SourceFile(str(path), source.stem, lambda: path.open("rb"), path=path)
        return by_name.get((name + suffix).lower()) or (on_disk if source.path and path.is_file() else None)

    joined: list[SourceFile] = []
    for source in sources:
        is_half = source.name.lower().endswith((".cfg", ".dat"))
        configuration, samples = (sibling(source, "cfg"), sibling(source, "dat")) if is_half else (None, None)
        if not (configuration and samples and COMTRADE_COUNTS.match(next(configuration.chunks(1000), b""))):
            # A logger's .dat file can have a .cfg of another kind beside it, which holds no data.
            is_beside_given_data = source is configuration and samples in sources
            joined += [] if is_beside_given_data else [source]
        elif not any(other.name == configuration.name for other in joined):
            joined.append(replace(configuration, companion=samples))
    return joined


def _copy_of(pipe: IO[bytes], stack: contextlib.ExitStack) -> Path:
    """Copy a pipe to a temporary file, because each source is read more than once."""
    copy = stack.enter_context(tempfile.NamedTemporaryFile(prefix="gustline-"))  # noqa: SIM115
    shutil.copyfileobj(pipe, copy)
    copy.flush()
    return Path(copy.name)


def _data_among(names: list[str], place: str, notify: Callable[[str], None]) -> list[str]:
    """Return the names of data files, leaving out hidden files and reporting any others that are skipped."""
    shown = [
        n for n in names if not any(part.startswith((".", "~$", "__MACOSX")) for part in PurePath(n).parts)
    ]
    lower = {name.lower() for name in shown}
    data = [name for name in shown if PurePath(name).suffix.lower() in _DATA_SUFFIXES]
    data = [name for name in data if not name.lower().endswith(".cfg") or f"{name.lower()[:-3]}dat" in lower]
    if not data:
        raise UserError(f"{place}: it holds no CSV, Excel or Parquet file. Give the path of each data file.")
    if others := [name for name in shown if name not in data]:
        notify(f"{place}: skipped {', '.join(others[:5])}{' and more' if len(others) > 5 else ''}.")
    return data


def _unpacked(
    path: Path, name: str, stem: str, stack: contextlib.ExitStack, notify: Callable[[str], None]
) -> list[SourceFile]:
    """Return the data files in an archive, or the file itself. A spreadsheet is a zip file, but stays whole."""
    plain = SourceFile(name, stem, lambda: path.open("rb"), path=path)
    if (magic_bytes := plain.magic_bytes()).startswith(b"\x1f\x8b"):
        return [_gzipped(path, name, stem)]
    if not magic_bytes.startswith(b"PK"):
        return [plain]
    try:
        archive = stack.enter_context(zipfile.ZipFile(path))
    except zipfile.BadZipFile:
        if magic_bytes[2:4] not in (b"\x03\x04", b"\x05\x06"):
            return [plain]
        raise UserError(f"{name}: this zip or Excel file is damaged. Copy it again.") from None
    members = {member.filename: member for member in archive.infolist() if not member.is_dir()}
    if sum(m.file_size for m in members.values()) > max(
        MAX_COMPRESSION_RATIO * path.stat().st_size, _RATIO_EXEMPT_BYTES
    ):
        raise _compression_ratio_error(name)
    if {"[Content_Types].xml", "mimetype"} & members.keys():
        return [plain]
    sources = []
    for inner in _data_among(sorted(members), name, notify):
        member, opener = members[inner], functools.partial(archive.open, inner)
        source = SourceFile(f"{name}/{inner}", _stem(inner), opener, member.compress_size)
        if source.magic_bytes().startswith(b"\x1f\x8b"):
            source = SourceFile(
                source.name, source.stem, functools.partial(_gunzip, opener), source.compressed_size
            )
        sources.append(source)
    return sources


def _gzipped(path: Path, name: str, stem: str) -> SourceFile:
    """Return a gzip file as a source, checking its compression ratio first.

    The last four bytes give the uncompressed size. They are arbitrary in a truncated file, so a suspicious size is
    confirmed by decompressing.
    """
    source = SourceFile(name, stem, lambda: _gunzip(path), size := path.stat().st_size)
    with path.open("rb") as file:
        file.seek(max(size - 4, 0))
        if int.from_bytes(file.read(), "little") > MAX_COMPRESSION_RATIO * size:
            for _ in source.chunks(2**20):
                pass
    return source


def _gunzip(packed: Path | Callable[[], IO[bytes]]) -> IO[bytes]:
    return cast(IO[bytes], gzip.open(packed if isinstance(packed, Path) else packed()))


def _compression_ratio_error(name: str) -> UserError:
    return UserError(
        f"{name}: it expands to over {MAX_COMPRESSION_RATIO} times its size. "
        "If you trust the file, extract it first."
    )


def _stem(name: str) -> str:
    stem = PurePath(name[:-3] if name.lower().endswith(".gz") else name).stem
    return stem.encode(errors="replace").decode()[:MAX_NAME_LENGTH]
