"""Reads a file within a limit of size, and text in the encodings that people save it in."""

import codecs
import re
from pathlib import Path
from typing import NamedTuple

from mimic.errors import BadInput

FALLBACK_ENCODING = "cp1252"
FALLBACK_ERRORS = "backslashreplace"
"""Bytes that Windows-1252 lacks stay distinct, so that two names cannot become one."""

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_RICH_TEXT_START = "{\\rtf"
_DECODED_MARK = "\ufeff"
_DOS_END_OF_FILE = "\x1a"


class Decoded(NamedTuple):
    """A file's text with plain line ends, and whether its code page had to be guessed."""

    text: str
    guessed: bool


def read_bytes(path: Path, most_bytes: int, what: str) -> bytes:
    """Read a whole file, unless it is too big.

    Args:
        path: The file.
        most_bytes: The limit.
        what: The kind of file that has this limit, for the message: "a table".

    Raises:
        BadInput: If it cannot be read, or is over the limit.
    """
    try:
        with path.open("rb") as file:
            if path.stat().st_size <= most_bytes:
                # A pipe has no size, so the read is limited too.
                raw = file.read(most_bytes + 1)
                if len(raw) <= most_bytes:
                    return raw
    except OSError as error:
        raise BadInput(f"Cannot read {path}: {error.strerror}. Check the name and its permissions.") from None
    raise BadInput(f"{path} is over {most_bytes:,} bytes, the limit for {what}. Check the name, or make it smaller.")


def decode(raw: bytes, path: Path) -> Decoded:
    """Turn a file's bytes into text. What is not Unicode is taken for Windows-1252.

    Raises:
        BadInput: If it is not plain text.
    """
    try:
        text = raw.decode(unicode_encoding(raw))
        guessed = False
    except UnicodeDecodeError:
        text = raw.removeprefix(codecs.BOM_UTF8).decode(FALLBACK_ENCODING, FALLBACK_ERRORS)
        guessed = True
    return Decoded(plain_text(text, path), guessed)


def plain_text(text: str, path: Path) -> str:
    """Return text with plain line ends, and without the marks that some programs put at its start and end.

    Raises:
        BadInput: If it is not plain text.
    """
    if "\0" in text or text.startswith(_RICH_TEXT_START):
        raise BadInput(f"{path} is not plain text. Save it from a text editor, such as Notepad, as UTF-8.")
    text = text.lstrip(_DECODED_MARK).rstrip(_DOS_END_OF_FILE)
    if "\r" not in text:
        return text
    # Most such files are from Windows, and replacing is much quicker than a pattern.
    replaced = text.replace("\r\n", "\n")
    return re.sub(r"\r+\n|\r", "\n", text) if "\r" in replaced else replaced


def start_as_text(start: bytes) -> str:
    """Decode a file's first bytes as well as can be, to look for a format's signature. It never fails."""
    text = start.decode(unicode_encoding(start), errors="replace")
    return re.sub(r"\r+\n|\r", "\n", text.lstrip(_DECODED_MARK))


def unicode_encoding(raw: bytes) -> str:
    """Return the encoding that a file's first bytes show it to have, if it is Unicode at all."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if raw.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows by the zero byte in its first letter.
    if b"\0" in raw[:2]:
        return "utf-16-be" if raw[0] == 0 else "utf-16-le"
    return "utf-8"
