"""Detect a text file's encoding, and read it as UTF-8 in chunks of whole lines."""

import codecs
import itertools
import re
from collections.abc import Callable, Iterator

from connectors.contract.errors import UserError
from connectors.files.sources import SourceFile

MAX_LINE_BYTES = 2**20
_CONTROL_CODES = re.compile(rb"[\x01-\x08\x0e-\x19]")
_CHUNK = 8 * 2**20
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def text_chunks(source: SourceFile, encoding: str | None, notify: Callable[[str], None]) -> Iterator[bytes]:
    """Yield the file as UTF-8 chunks that each end with a line feed. `encoding` is detected if it is None."""
    raw = source.chunks(_CHUNK)
    first = next(raw, b"")
    chunks: Iterator[bytes] = itertools.chain([first.removeprefix(codecs.BOM_UTF8)], raw)
    try:
        if wide := _wide_encoding(first):
            chunks, encoding = (text.encode() for text in codecs.iterdecode(chunks, wide)), "utf-8"
        for chunk in _whole_lines(chunks, source.name):
            if b"\0" in chunk:
                # Some loggers pad their cells or their files with NULs. Binary data has other control codes too.
                chunk = re.sub(rb"\0+", b" ", chunk)
                if len(_CONTROL_CODES.findall(chunk)) > len(chunk) / 500 or not (
                    chunk.strip() or first.strip(b"\0")
                ):
                    raise UserError(f"{source.name}: this is not text, Excel or Parquet. Save it as CSV.")
            if chunk.isascii():
                yield chunk
                continue
            if not encoding and (encoding := _encoding_of(chunk)) != "utf-8":
                notify(f"{source.name}: read as {encoding}. If names look wrong, set encoding under [files].")
            yield chunk.decode(encoding or "utf-8").encode()
    except UnicodeError as error:
        raise UserError(f"{source.name}: {error}. Save it as UTF-8, or set encoding under [files].") from None


def _wide_encoding(start: bytes) -> str | None:
    """Detect UTF-16 or UTF-32 from a byte order mark, or UTF-16 from the positions of zero bytes."""
    if marked := next((name for mark, name in _BYTE_ORDER_MARKS.items() if start.startswith(mark)), None):
        return marked
    even, odd = start[0:200:2].count(0), start[1:200:2].count(0)
    if max(even, odd) > 10 * min(even, odd) + len(start[:200]) // 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _whole_lines(chunks: Iterator[bytes], name: str) -> Iterator[bytes]:
    """Cut the chunks again at line ends outside quotes, and normalise each line end to a line feed."""
    rest = b""
    for chunk in chunks:
        text = rest + chunk
        if b"\r" in text:
            text = text[:-1].replace(b"\r\r\n", b"\n") + text[-1:]
            held = b"\r" if text.endswith(b"\r") else b""
            text = text.removesuffix(held).replace(b"\r\n", b"\n").replace(b"\r", b"\n") + held
        end = text.rfind(b"\n") + 1
        # A quoted cell may hold a line break.
        if b'"' in text and text.count(b'"', 0, end) % 2:
            end = text.rfind(b"\n", 0, text.rfind(b'"', 0, end)) + 1
        if any(
            text.find(b"\n", at, at + MAX_LINE_BYTES) < 0
            for at in range(0, len(text) - MAX_LINE_BYTES, 2**16)
        ):
            raise UserError(
                f"{name}: a line is over {MAX_LINE_BYTES >> 20} MB long. Check that this is a table."
            )
        if len(rest := text[end:]) > _CHUNK:
            raise UserError(f"{name}: a quotation mark is never closed. Close or remove it.")
        if end:
            yield text[:end]
    if rest := rest.rstrip(b"\0\x1a\r"):
        yield rest if rest.endswith(b"\n") else rest + b"\n"


def _encoding_of(chunk: bytes) -> str:
    """Guess the encoding of a chunk that is not ASCII.

    In Western text the accented letters stand alone, while other scripts have long runs of non-ASCII bytes.
    """
    try:
        chunk.decode()
    except UnicodeDecodeError:
        runs = re.findall(rb"[\x80-\xff]+", chunk[: 2**20]) or [b""]
        if sum(len(run) for run in runs if len(run) > 1) < 0.7 * sum(map(len, runs)):
            return "latin-1" if re.search(rb"[\x81\x8d\x8f\x90\x9d]", chunk) else "cp1252"
        if all(len(run) % 2 == 0 for run in runs):
            return "gb18030"
        from charset_normalizer import from_bytes

        found = from_bytes(
            b" ".join(runs)[:50_000], cp_isolation=["gb18030", "cp1251", "cp932", "cp1252"]
        ).best()
        return found.encoding if found else "gb18030"
    return "utf-8"
