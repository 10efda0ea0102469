"""From the paths that a user gives to the files inside them: folders, archives and standard input."""

import contextlib
import functools
import gzip
import shutil
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path, PurePath
from typing import IO, cast

from connectors.contract.channels import MAX_NAME_LENGTH
from connectors.contract.errors import UserError

LARGEST_WHOLE = 2 * 2**30
"""A spreadsheet, unpacked, or any packed file that must be read whole."""
MAX_COMPRESSION_RATIO = 500
_FREELY_UNPACKED = 32 * 2**20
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
    ".gz",
    ".zip",
}


@dataclass(frozen=True)
class SourceFile:
    """`packed` is its size in an archive, and `path` is set where it is a plain file."""

    name: str
    stem: str
    open: Callable[[], IO[bytes]]
    packed: int | None = None
    path: Path | None = None

    def chunks(self, size: int) -> Iterator[bytes]:
        total = 0
        try:
            with self.open() as file:
                while chunk := file.read(size):
                    total += len(chunk)
                    if self.packed is not None and total > max(
                        MAX_COMPRESSION_RATIO * self.packed, _FREELY_UNPACKED
                    ):
                        raise _too_packed(self.name)
                    yield chunk
        except (gzip.BadGzipFile, zipfile.BadZipFile, EOFError, zlib.error) as error:
            raise UserError(f"{self.name}: the packed data is damaged ({error}). Copy it again.") from None
        except (RuntimeError, NotImplementedError):
            raise UserError(f"{self.name}: it has a password or a rare packing. Unpack it first.") from None
        except OSError as error:
            raise UserError(f"{self.name}: {error.strerror}. Check the path.") from None

    def start(self) -> bytes:
        return next(self.chunks(8), b"")

    def whole(self) -> bytes:
        content = bytearray()
        for chunk in self.chunks(2**24):
            content += chunk
            if len(content) > LARGEST_WHOLE:
                raise UserError(
                    f"{self.name}: it holds over {LARGEST_WHOLE >> 30} GB. Unpack it, or save it as CSV."
                )
        return bytes(content)


def sources_in(
    paths: Iterable[Path], stack: contextlib.ExitStack, notify: Callable[[str], None]
) -> list[SourceFile]:
    sources = []
    for path in paths:
        if str(path) == "-":
            sources += _unpacked(_copy_of(sys.stdin.buffer, stack), "standard input", "stdin", stack, notify)
        elif path.is_dir():
            files = {str(file.relative_to(path)): file for file in sorted(path.rglob("*")) if file.is_file()}
            for name in _data_among([*files], str(path), notify):
                sources += _unpacked(files[name], str(files[name]), _stem(name), stack, notify)
        else:
            real = path
            if path.is_fifo():
                with path.open("rb") as pipe:
                    real = _copy_of(pipe, stack)
            sources += _unpacked(real, str(path), _stem(path.name), stack, notify)
    return sources


def _copy_of(pipe: IO[bytes], stack: contextlib.ExitStack) -> Path:
    """A file is read more than once."""
    copy = stack.enter_context(tempfile.NamedTemporaryFile(prefix="gustline-"))  # noqa: SIM115
    shutil.copyfileobj(pipe, copy)
    copy.flush()
    return Path(copy.name)


def _data_among(names: list[str], place: str, notify: Callable[[str], None]) -> list[str]:
    shown = [
        n for n in names if not any(part.startswith((".", "~$", "__MACOSX")) for part in PurePath(n).parts)
    ]
    data = [name for name in shown if PurePath(name).suffix.lower() in _DATA_SUFFIXES]
    if not data:
        raise UserError(f"{place}: it holds no CSV, Excel or Parquet file. Name the files themselves.")
    if others := [name for name in shown if name not in data]:
        notify(f"{place}: passed over {', '.join(others[:5])}{' and more' * (len(others) > 5)}.")
    return data


def _unpacked(
    path: Path, name: str, stem: str, stack: contextlib.ExitStack, notify: Callable[[str], None]
) -> list[SourceFile]:
    plain = SourceFile(name, stem, lambda: path.open("rb"), path=path)
    if (start := plain.start()).startswith(b"\x1f\x8b"):
        return [_gzipped(path, name, stem)]
    if not start.startswith(b"PK"):
        return [plain]
    try:
        archive = stack.enter_context(zipfile.ZipFile(path))
    except zipfile.BadZipFile:
        if start[2:4] not in (b"\x03\x04", b"\x05\x06"):
            return [plain]
        raise UserError(f"{name}: this zip or Excel file is damaged. Copy it again.") from None
    members = {member.filename: member for member in archive.infolist() if not member.is_dir()}
    if sum(m.file_size for m in members.values()) > max(
        MAX_COMPRESSION_RATIO * path.stat().st_size, _FREELY_UNPACKED
    ):
        raise _too_packed(name)
    if {"[Content_Types].xml", "mimetype"} & members.keys():
        return [plain]
    sources = []
    for inner in _data_among(sorted(members), name, notify):
        member, opener = members[inner], functools.partial(archive.open, inner)
        source = SourceFile(f"{name}/{inner}", _stem(inner), opener, member.compress_size)
        if source.start().startswith(b"\x1f\x8b"):
            source = SourceFile(source.name, source.stem, functools.partial(_gunzip, opener), source.packed)
        sources.append(source)
    return sources


def _gzipped(path: Path, name: str, stem: str) -> SourceFile:
    """Its last four bytes tell its size. A file that is cut short tells nonsense, so it is unpacked to be sure."""
    source = SourceFile(name, stem, lambda: _gunzip(path), size := path.stat().st_size)
    with path.open("rb") as file:
        file.seek(max(size - 4, 0))
        if int.from_bytes(file.read(), "little") > MAX_COMPRESSION_RATIO * size:
            for _ in source.chunks(2**20):
                pass
    return source


def _gunzip(packed: Path | Callable[[], IO[bytes]]) -> IO[bytes]:
    return cast(IO[bytes], gzip.open(packed if isinstance(packed, Path) else packed()))


def _too_packed(name: str) -> UserError:
    return UserError(
        f"{name}: it unpacks to over {MAX_COMPRESSION_RATIO} times its size. If it is real, unpack it first."
    )


def _stem(name: str) -> str:
    stem = PurePath(name[:-3] if name.lower().endswith(".gz") else name).stem
    return stem.encode(errors="replace").decode()[:MAX_NAME_LENGTH]
