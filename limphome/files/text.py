"""Decoding text as people save it: UTF-8, UTF-16 or Windows-1252, with or without a byte-order mark."""

import codecs
import io
import re
from pathlib import Path

from limphome.errors import InputError

MIB = 1 << 20
# What Chinese, Korean or Russian text turns into when it is read as Windows-1252.
GARBLED = re.compile("[\xa1-\xff]{4,20}")

# UTF-32 LE starts as UTF-16 LE does, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def marked_encoding(head: bytes) -> str | None:
    """The encoding that a file's first bytes give away: by a byte-order mark, or by UTF-16's zero bytes."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0:512:2], head[1:512:2]
    if odd.count(0) > len(odd) / 2 and even.count(0) < len(even) / 8:
        return "utf-16-le"
    if even.count(0) > len(even) / 2 and odd.count(0) < len(odd) / 8:
        return "utf-16-be"
    return None


def read_bytes(path: Path, *, limit_bytes: int) -> bytes:
    """Read a whole file, but refuse one past the limit without reading the rest."""
    too_large = InputError(f"is larger than the limit of {limit_bytes / MIB:g} MiB", path)
    data = io.BytesIO()
    try:
        with path.open("rb") as file:
            if path.stat().st_size > limit_bytes:
                raise too_large
            # A pipe states no size, and one read up to the limit would reserve all of it, however small the file.
            while block := file.read(MIB):
                data.write(block)
                if data.tell() > limit_bytes:
                    raise too_large
    except OSError as error:
        raise unreadable(path, error) from error
    return data.getvalue()


def unreadable(path: Path, error: OSError) -> InputError:
    """Word the failure to open or read a file."""
    if isinstance(error, FileNotFoundError):
        return InputError("no such file", path)
    if path.is_dir():
        return InputError("is a folder, but a file is needed", path)
    return InputError(f"cannot be read: {error.strerror or error}", path)


def decode(data: bytes, path: Path, *, allow_garbled: bool = False) -> str:
    """Decode a file's bytes, and end every line with a line feed alone. Another code page is refused where it shows."""
    encoding = marked_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(f"starts as {encoding} text but is not", path, f"byte {error.start}") from error
        text = _decode_legacy(data)
        if not allow_garbled and (garbled := GARBLED.search(text)):
            line = text.count("\n", 0, garbled.start()) + 1
            problem = f'"{garbled[0]}" is neither UTF-8 nor Windows-1252; save the file as UTF-8'
            raise InputError(problem, path, f"line {line}") from error
    text = text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    if (zero := text.find("\0")) >= 0:
        line = text.count("\n", 0, zero) + 1
        raise InputError("holds a zero byte, so it is no text file", path, f"line {line}")
    return text


def _decode_legacy(data: bytes) -> str:
    """Windows-1252 throughout, or only for a few stray bytes in what is mostly UTF-8."""
    escaped = data.decode(errors="surrogateescape")
    kept = len(escaped.encode(errors="ignore").decode())
    strays, wide = len(escaped) - kept, kept - len(escaped.encode("ascii", errors="ignore"))
    if strays > wide:
        return data.decode("cp1252", errors="replace")
    return escaped.translate({0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(0x80, 0x100)})


def read_text(path: Path, *, limit_bytes: int, allow_garbled: bool = False) -> str:
    """Read and decode a whole text file."""
    return decode(read_bytes(path, limit_bytes=limit_bytes), path, allow_garbled=allow_garbled)
