"""The one place that decodes users' text files."""

import codecs
import re
import stat
from itertools import islice
from pathlib import Path

from .code_pages import guess_code_page
from .errors import InputError

# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CONTROLS = re.compile(r"[\x00-\x08\x0e-\x19\x1b]")
_SAMPLE = 65_536


def read_text(path: Path, *, limit: int, encoding: str | None = None) -> str:
    """The text of a file of at most `limit` bytes, with every line ended by a newline."""
    content = read_bytes(path, limit=limit)
    try:
        return decode(content, encoding)[0]
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def read_bytes(path: Path, *, limit: int) -> bytes:
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise InputError(f"{path}: this is a folder; name a file")
        if status.st_size <= limit:
            with path.open("rb") as stream:
                # A pipe has no size, so the read is bounded too.
                content = stream.read((status.st_size or limit) + 1)
            if len(content) <= limit:
                return content
    except FileNotFoundError:
        raise InputError(f"{path}: no such file; check the name and the folder") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from None
    raise InputError(f"{path}: larger than the limit of {size_in_words(limit)}; use a smaller file")


def size_in_words(size: int) -> str:
    for unit, scale in (("GiB", 2**30), ("MiB", 2**20), ("KiB", 2**10)):
        if size >= scale:
            return f"{size / scale:.3g} {unit}"
    return f"{size} bytes"


def decode(content: bytes, encoding: str | None = None) -> tuple[str, str | None]:
    """The text, and the code page if one had to be guessed."""
    guessed = None
    if known := encoding or _marked(content) or _wide(content):
        text = _decode_as(content, known)
    else:
        try:
            text = content.decode()
        except UnicodeDecodeError:
            _refuse_binary(content[:_SAMPLE].decode("latin-1"))
            guessed = "utf-8" if _is_damaged_utf8(content) else _code_page(content)
            text = _decode_as(content, guessed)
    # Old Windows tools end a file with Ctrl-Z, and joined files carry marks in the middle.
    text = text.replace("\ufeff", "").rstrip("\x1a\0")
    _refuse_binary("\0" if "\0" in text else text[:_SAMPLE])
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if "\n" not in text:
        text = re.sub("[\x85\u2028\u2029]", "\n", text)
    return text, guessed


def _marked(content: bytes) -> str | None:
    return next((name for mark, name in _MARKS if content.startswith(mark)), None)


def _wide(content: bytes) -> str | None:
    """UTF-16 or UTF-32 without a mark, told by where the zero bytes of ASCII fall."""
    head = content[:4096]
    zeros = tuple(2 * head[at::4].count(0) > len(head[at::4]) for at in range(4))
    patterns: dict[tuple[bool, ...], str] = {
        (False, True, True, True): "utf-32-le",
        (True, True, True, False): "utf-32-be",
        (False, True, False, True): "utf-16-le",
        (True, False, True, False): "utf-16-be",
    }
    return patterns.get(zeros)


def _is_damaged_utf8(content: bytes) -> bool:
    """A stray byte is reported, since a code page would garble every other accent."""
    text = content.decode(errors="replace")
    invalid = text.count("\ufffd")
    return len(text) - len(text.encode("ascii", errors="ignore")) >= 4 * invalid


def _code_page(content: bytes) -> str:
    lines = (line for line in content.splitlines() if not line.isascii())
    return guess_code_page(b"\n".join(islice(lines, 500)))


def _decode_as(content: bytes, encoding: str) -> str:
    try:
        return content.decode(encoding)
    except UnicodeDecodeError as error:
        line = content[: error.start].decode(encoding, errors="replace").count("\n") + 1
        raise InputError(
            f"line {line}: byte 0x{content[error.start]:02x} is not valid in the encoding "
            f"{encoding}; save the file as UTF-8"
        ) from None
    except (LookupError, ValueError):
        raise InputError(
            f"the encoding {encoding!r} is not known; try utf-8, utf-16 or cp1252"
        ) from None


def _refuse_binary(text: str) -> None:
    if "\0" in text or len(_CONTROLS.findall(text)) > max(2, len(text) // 100):
        raise InputError("this is binary data, not text; save it as UTF-8 text")
