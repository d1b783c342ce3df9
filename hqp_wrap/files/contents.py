"""A file's bytes within a size limit, and its text in whatever encoding it was saved."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zlib
from pathlib import Path
from typing import Any

from ..errors import ProblemError

_CHUNK = 2**20
_KEPT_UNMEASURED = 2**26  # more than this is measured first, so that a bomb costs no memory
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_COMPRESSED: tuple[tuple[bytes, str, Any], ...] = (
    (rb"\x1f\x8b", "gzip", gzip.open),
    (rb"BZh[1-9]", "bzip2", bz2.open),
    (rb"\xfd7zXZ", "xz", lzma.open),
)
_OTHER_ARCHIVES = {b"7z\xbc\xaf": "7z", b"\x28\xb5\x2f": "zstd"}
_MANY_LINES = 10**6


def check_size(size: int, max_bytes: int) -> None:
    if size > max_bytes:
        raise ProblemError(
            f"the data is larger than the size limit of {max_bytes} bytes; "
            "raise it with max_bytes or --max-size"
        )


def load(path: Path, max_bytes: int) -> bytes:
    """The file's bytes, unpacked if need be."""
    try:
        with path.open("rb") as file:
            check_size(path.stat().st_size, max_bytes)
            chunks, size = [], 0
            while chunk := file.read(_CHUNK):  # a pipe does not know its size
                chunks.append(chunk)
                check_size(size := size + len(chunk), max_bytes)
    except OSError as error:
        raise ProblemError(f"cannot read the file: {error.strerror or error}") from error
    data = b"".join(chunks)
    for signature, kind, opener in _COMPRESSED:
        if re.match(signature, data):
            data = _unpacked(data, max_bytes, kind, opener)
    for signature, kind in _OTHER_ARCHIVES.items():
        if data.startswith(signature):
            raise ProblemError(
                f"the file is compressed with {kind}; unpack it, or use gzip, bzip2 or xz"
            )
    if not data or data.isspace():
        raise ProblemError("the file is empty")
    return data


def decode(data: bytes, encoding: str | None, notes: list[str]) -> str:
    """The text, with "\\n" line ends."""
    lines = max(data.count(b"\n"), data.count(b"\r"))
    if lines > _MANY_LINES and len(data.translate(None, b" \t\r\n\f\v\0*\\")) < 2 * lines:
        raise ProblemError(f"the file has {lines} lines, and nearly all are blank")
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if not (marked or encoding) and len(data) > 3 and data[:4].count(0) == 2:
        marked = "utf-16-le" if data[0] else "utf-16-be"  # ASCII text leaves every other byte zero
    try:
        text = data.decode(marked or encoding or "utf-8")
    except LookupError as error:
        raise ProblemError(f"encoding {encoding!r} is unknown") from error
    except UnicodeError as error:
        if marked or encoding:
            raise ProblemError(f"the file is not valid {marked or encoding}: {error}") from error
        text = data.decode("cp1252", errors="backslashreplace")
        notes.append(
            "the file is not UTF-8, and was read as Windows-1252. If names look wrong, "
            "give its encoding (--encoding)"
        )
    text = text.rstrip("\x00\x1a")  # padding, and the end-of-file mark of DOS
    if "\x00" in text:
        raise ProblemError(
            "the file is binary, and not an MPS, LP, .mat (v5 to v7.3) or .npz model"
        )
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ")


def _unpacked(data: bytes, max_bytes: int, kind: str, opener: Any) -> bytes:
    try:
        chunks, size = [], 0
        with opener(io.BytesIO(data)) as stream:
            while chunk := stream.read(_CHUNK):
                check_size(size := size + len(chunk), max_bytes)
                chunks.append(chunk if size <= _KEPT_UNMEASURED else b"")
        if size <= _KEPT_UNMEASURED:
            return b"".join(chunks)
        with opener(io.BytesIO(data)) as stream:
            return bytes(stream.read())
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise ProblemError(f"the {kind} data is truncated or damaged ({error})") from error
