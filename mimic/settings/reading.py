"""From a TOML file, and from KEY=VALUE overrides, to plain tables."""

import codecs
import math
import os
import re
import tomllib
from collections.abc import Iterable, Mapping
from datetime import date, time
from pathlib import Path
from typing import Any

from mimic.errors import BadInput

MOST_BYTES = 1_000_000

Table = dict[str, Any]

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)

_SYNTAX_HINTS = (
    (r"[\u2018\u2019\u201c\u201d\u201e]", 'Use straight quotes ("), not curly ones.'),
    (r"[\u00a0\u2007\u202f\u200b\u3000]", "The line has a non-breaking or invisible space; type it again."),
    (r"[\u2212\u2013]", "Use a plain hyphen (-), not a dash."),
    (r"=\s*-?\d+,\d", "Write numbers with a decimal point and no thousands separator, like 2.5 or 2000."),
    (r"=\s*-?[\d.]+\s*[a-df-zA-DF-Z\u00b5%]", "Give the number alone: its unit is in the key's name."),
    (r"=\s*(True|False|TRUE|FALSE)\b", "Write true or false in lower case."),
    (r'=\s*"[^"]*\\', "Put a path with backslashes in single quotes."),
    (r"=\s*[A-Za-z]", 'Put text in quotes, like "all".'),
)


def read_bytes(path: Path, most_bytes: int, what: str) -> bytes:
    try:
        with path.open("rb") as file:
            raw = b"" if (too_big := path.stat().st_size > most_bytes) else file.read(most_bytes + 1)
    except OSError as error:
        raise BadInput(f"Cannot read {path}: {error.strerror}. Check the name and its permissions.") from None
    if too_big or len(raw) > most_bytes:
        raise BadInput(
            f"{path} is over {most_bytes:,} bytes, the limit for {what}. Check the name, or make it smaller."
        )
    return raw


def read_toml(path: Path) -> Table:
    # Keys and numbers are ASCII in every Windows code page, so a wrong guess only garbles comments.
    text, _ = decode(read_bytes(path, MOST_BYTES, "a settings file"), path)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise BadInput(_explain_syntax(path, text, str(error))) from None


def decode(raw: bytes, path: Path) -> tuple[str, bool]:
    """The text with plain line ends, and whether its code page had to be guessed."""
    guessed = False
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    if encoding is None and b"\0" in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    try:
        text = raw.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        # Bytes that Windows-1252 lacks stay distinct, so that two names cannot become one.
        text, guessed = raw.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="backslashreplace"), True
    if "\0" in text or text.startswith("{\\rtf"):
        raise BadInput(f"{path} is not plain text. Save it from a text editor, such as Notepad, as UTF-8.")
    return re.sub(r"\r+\n|\r", "\n", text.lstrip("\ufeff").rstrip("\x1a")), guessed


def _explain_syntax(path: Path, text: str, reason: str) -> str:
    message = f"{path} is not valid TOML: {reason}."
    if found := re.search(r"line (\d+)", reason):
        line = text.split("\n")[int(found[1]) - 1]
        hint = next((hint for pattern, hint in _SYNTAX_HINTS if re.search(pattern, line.split("#")[0])), None)
        if "overwrite" in reason or "twice" in reason:
            hint = "This key or table is given twice; keep one."
        shown = "".join(character if character.isprintable() else " " for character in line[:200])
        message += f"\n  {shown.strip()}\n{hint or 'Each line is a [table], a key = value or a # comment.'}"
    return message


def parse_overrides(assignments: Iterable[str]) -> Table:
    """Values are read as TOML, and as text where that fails, so that words need no quotes."""
    overrides: Table = {}
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        if not equals or not key.strip():
            raise BadInput(f"--set {assignment!r} is not KEY=VALUE. For example: --set network.neurons=200")
        overrides[key.strip()] = _parse_value(text)
    return overrides


def _parse_value(text: str) -> Any:
    try:
        (value,) = tomllib.loads(
            f"value = {text.lower() if text.strip().lower() in ('true', 'false') else text}"
        ).values()
    except (ValueError, RecursionError):
        return text.strip()
    return text.strip() if isinstance(value, date | time) else value


def parse_values(text: str) -> list[Any]:
    """A,B,C. A value may be a list, like [8,12]."""
    parts, depth = [""], 0
    for character in text:
        depth += (character == "[") - (character == "]")
        if character == "," and not depth:
            parts.append("")
        else:
            parts[-1] += character
    values = [_parse_value(part) for part in parts if part.strip()]
    return [str(value) if isinstance(value, float) and not math.isfinite(value) else value for value in values]


def merge(base: Mapping[str, Any], top: Mapping[str, Any]) -> Table:
    """A copy of `base` with `top` laid over it, table by table."""
    merged = {key: merge(value, {}) if isinstance(value, dict) else value for key, value in base.items()}
    for key, value in top.items():
        if isinstance(value, dict):
            below = merged.get(key)
            value = merge(below if isinstance(below, dict) else {}, value)
        merged[key] = value
    return merged


def with_overrides(table: Table, overrides: Mapping[str, Any]) -> Table:
    for dotted, value in overrides.items():
        # NumPy's numbers come from loops over arrays, and a pair is as often a tuple as a list.
        value = os.fspath(value) if isinstance(value, os.PathLike) else value
        value = list(value) if isinstance(value, tuple) else getattr(value, "tolist", lambda v=value: v)()
        for key in reversed(dotted.split(".", 8)):
            value = {key: value}
        table = merge(table, value)
    return table
