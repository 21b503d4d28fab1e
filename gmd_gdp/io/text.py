"""The one place that decodes a user's file, however it was saved."""

import codecs
import gzip
import io
import math
import re
import zlib
from os import PathLike
from pathlib import Path

from gmd_gdp.errors import InputError

File = str | PathLike[str]

MAX_FILE_BYTES = 512 * 2**20
_PIECE_BYTES = 2**16
_GZIP_MARK = b"\x1f\x8b"

# UTF-32's little-endian mark starts with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
_WINDOWS_1252 = {0xDC00 + n: bytes([n]).decode("cp1252", "replace") for n in range(128, 256)}
_DOS_END_OF_FILE = "\x1a"
_FORTRAN_NUMBER = re.compile(r"([+-]?(?:\d++\.?\d*+|\.\d+))[dD]([+-]?\d+)")


def read_text(path: File) -> str:
    """The text of a UTF-8, UTF-16, UTF-32 or Windows-1252 file, each line ending in `\\n`."""
    return text_of(read_bytes(path), path)


def text_of(content: bytes, path: File) -> str:
    try:
        text = _decode(content)
    except UnicodeDecodeError as error:
        raise InputError(
            f"{path}: byte {error.start} is not valid text, so the file is damaged, "
            "binary or in an unknown encoding. Save it as UTF-8 text."
        ) from None
    if "\0" in text:
        raise InputError(
            f"{path}: it holds zero bytes, so it is binary or damaged. Export it as text."
        )
    text = text.lstrip("\ufeff").rstrip(_DOS_END_OF_FILE)
    if not text.strip():
        raise InputError(f"{path}: the file is empty. Save or export it again.")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def read_bytes(path: File) -> bytes:
    """The content of a file, unpacked if it is gzipped."""
    content = _stored_bytes(Path(path))
    if not content.startswith(_GZIP_MARK):
        return content
    unpacked = bytearray()
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(content)) as file:
            while piece := file.read(_PIECE_BYTES):
                unpacked += piece
                if len(unpacked) > MAX_FILE_BYTES:
                    raise _too_large(path, "unpacked, the file")
    except (OSError, EOFError, zlib.error):
        raise InputError(
            f"{path}: the gzip data is cut short or damaged after {len(unpacked):,} unpacked "
            "bytes. Download or pack it again."
        ) from None
    return bytes(unpacked)


def _stored_bytes(path: Path) -> bytes:
    try:
        if path.is_dir():
            raise InputError(f"{path}: this is a folder. Name a file in it.")
        with path.open("rb") as file:
            if (size := path.stat().st_size) <= MAX_FILE_BYTES:
                content = bytearray(file.read(size))
                # A pipe reports no size, so what follows is read in pieces up to the limit.
                while len(content) <= MAX_FILE_BYTES and (piece := file.read(_PIECE_BYTES)):
                    content += piece
                if len(content) <= MAX_FILE_BYTES:
                    return bytes(content)
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file. Check the name and folder.") from None
    except OSError as error:
        raise InputError(f"{path}: the file cannot be read ({error.strerror}).") from None
    raise _too_large(path, "the file")


def _too_large(path: File, what: str) -> InputError:
    return InputError(
        f"{path}: {what} is over the limit of {MAX_FILE_BYTES // 2**20} MiB. "
        "Check that it is the one you meant."
    )


def _decode(content: bytes) -> str:
    try:
        return content.decode(encoding_of(content))
    except UnicodeDecodeError:
        if encoding_of(content) != "utf-8" or content.startswith(codecs.BOM_UTF8):
            raise
        return as_shown(content.decode("utf-8", "surrogateescape"))


def encoding_of(content: bytes) -> str:
    """One that keeps a byte-order mark as a character."""
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte of each ASCII character.
    head = content[:1024]
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2:
            return encoding
    return "utf-8"


def as_shown(escaped: str) -> str:
    """Each byte that is not UTF-8 as Windows-1252, in which the file may have been edited."""
    return escaped if escaped.isascii() else escaped.translate(_WINDOWS_1252)


def parse_number(text: str) -> float:
    """A decimal number, with an `e` or Fortran's `d` before its exponent. NaN for anything else."""
    if "_" in text:  # which Python alone would accept
        return math.nan
    try:
        return float(text)
    except ValueError:
        fortran = _FORTRAN_NUMBER.fullmatch(text.strip())
        return float(f"{fortran[1]}e{fortran[2]}") if fortran else math.nan
