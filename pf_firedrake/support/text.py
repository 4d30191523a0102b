"""The one place where a user's file becomes text."""

import codecs
from pathlib import Path

from pf_firedrake.support.errors import PhaseFieldError

MAX_BYTES = 2**20
UNDECODED = "\ufffd"
SAVE_AS_UTF8 = "has a character in an unknown encoding; save the file as UTF-8"

# The little-endian mark of UTF-32 begins with that of UTF-16, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
# Without a mark, the zero bytes of the first characters tell the width and the byte order.
_ZERO_PATTERNS = {
    (False, True, True, True): "utf-32-le",
    (True, True, True, False): "utf-32-be",
    (False, True, False, True): "utf-16-le",
    (True, False, True, False): "utf-16-be",
}
_DOCUMENTS = {
    b"PK\x03\x04": "a workbook, a document or an archive",
    b"\xd0\xcf\x11\xe0": "a workbook or a document",
    b"{\\rtf": "rich text",
    b"\x1f\x8b": "compressed",
}
_INVISIBLE = "\ufeff\u200b\u200e\u200f\u2060"
_SPACES = "\u00a0\u2002\u2003\u2007\u2009\u202f\u3000"


def read_text(path: str | Path, max_bytes: int = MAX_BYTES) -> str:
    """The text of a UTF-8, UTF-16 or UTF-32 file, with plain spaces and with lines that end in "\\n".

    A legacy code page cannot be told from its bytes, so none is guessed. Its letters become
    `UNDECODED`, which is harmless in a comment or a title, and which readers refuse in a value.
    """
    data = _read_bytes(Path(path), max_bytes)
    for signature, kind in _DOCUMENTS.items():
        if data.startswith(signature):
            raise PhaseFieldError(f"{path} is {kind}; save it as plain text (CSV, for a table)")
    text = data.decode(_encoding(data), errors="replace")
    if "\0" in text:
        raise PhaseFieldError(f"{path} is not a text file; save it as plain text in UTF-8")
    for character in _INVISIBLE:
        text = text.replace(character, "")
    for character in _SPACES:
        text = text.replace(character, " ")
    return text.removesuffix("\x1a").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _read_bytes(path: Path, max_bytes: int) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except FileNotFoundError:
        raise PhaseFieldError(f"cannot read {path}: there is no such file") from None
    except IsADirectoryError:
        raise PhaseFieldError(f"cannot read {path}: it is a folder; name a file in it") from None
    except (OSError, ValueError) as error:
        raise PhaseFieldError(f"cannot read {path}: {getattr(error, 'strerror', None) or error}") from None
    if len(data) > max_bytes:
        raise PhaseFieldError(f"{path} is larger than the limit of {max_bytes / 2**20:g} MiB")
    return data


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    zeros = tuple(byte == 0 for byte in data[:4])
    return next((encoding for pattern, encoding in _ZERO_PATTERNS.items() if pattern == zeros), "utf-8")
