"""Writes the files that can be made again, such as raster.csv, and works round those that another program holds.

On Windows a file that is open in Excel cannot be replaced, renamed or removed. That must not stop a run. So the new
contents go into a stand-in, such as raster.new.csv, and a small list in the folder says which files are out of date.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Annotated, BinaryIO, TypeVar

from pydantic import BaseModel, Field, TypeAdapter, ValidationError

from mimic.errors import MimicError
from mimic.store.files import json_bytes
from mimic.store.folder import SUMMARY, drafting, patiently, quoted, replacing, why_unchangeable
from mimic.summaries.warning_codes import Code, CodedWarning, Warnings, warning_keys, warnings_of

LIST = ".out-of-date"

Summary = TypeVar("Summary", bound=Warnings)

_STAND_IN = r"^[a-z.]+\.new(-\d+)?\.[a-z]+$"


class OutOfDate(BaseModel):
    """Why a file could not be changed, and the name of the file that has its new contents, if any has."""

    reason: str
    stand_in: Annotated[str, Field(pattern=_STAND_IN)] | None = None


_Listed = TypeAdapter(dict[Annotated[str, Field(pattern=r"^[a-z][a-z0-9.-]*$")], OutOfDate])


class DerivedFiles:
    """The derived files of one folder. Only the process that has locked the folder may change them.

    Attributes:
        folder: Where they are.
        out_of_date: The files that could not be changed, by name.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        try:
            self.out_of_date = _Listed.validate_json((folder / LIST).read_bytes())
        except (OSError, ValidationError):
            self.out_of_date = {}

    def current(self, name: str) -> Path:
        """Return where a file's latest contents belong. If it is out of date, that is never the file itself."""
        if name not in self.out_of_date:
            return self.folder / name
        stand_in = self.out_of_date[name].stand_in
        return self.folder / (stand_in or _stand_in_name(name, 1))

    def lacks(self, name: str) -> bool:
        """Whether the file of this name is missing or out of date."""
        return name in self.out_of_date or not (self.folder / name).is_file()

    def warnings(self) -> list[CodedWarning]:
        """Give a warning for each file that is out of date."""
        warnings = []
        for name, found in self.out_of_date.items():
            instead = f" Use {found.stand_in} instead." if found.stand_in else ""
            text = (
                f"{name} is out of date, because {found.reason}.{instead} Close {name}. "
                f"Then `mimic resume {quoted(self.folder)}` puts the folder right, unless the run is still going on."
            )
            warnings.append(CodedWarning(Code.FILE_OUT_OF_DATE, text))
        return warnings

    def with_warnings(self, summary: Summary) -> Summary:
        """Return a copy of a summary, with these warnings before its own."""
        told = summary.copy()
        keys = warning_keys([*self.warnings(), *warnings_of(summary)])
        told["warnings"] = keys["warnings"]
        told["warning_codes"] = keys["warning_codes"]
        return told

    @contextmanager
    def writing(self, name: str, *, keep_because: OSError | None = None) -> Iterator[BinaryIO]:
        """Yield an open file that, on leaving, replaces the one of this name or becomes its stand-in.

        Args:
            name: The file's name in the folder.
            keep_because: An error that the old file has given already. It is then left as it is.

        Raises:
            StorageError: The contents cannot be written under any name, as on a full disk.
        """

        def place(draft: Path, path: Path) -> None:
            error = keep_because or _error_of_replacing(draft, path)
            self._forget(name)
            if error and not _same_contents(draft, path):
                self.out_of_date[name] = OutOfDate(reason=why_unchangeable(error), stand_in=_stand_in(draft, path))
            self._save()

        with drafting(self.folder / name, place) as draft, draft.open("wb") as file:
            yield file

    def write_summary(self, summary: Summary) -> Summary:
        """Write summary.json with the warnings about the other files, and return what it says."""
        self._remove_old_stand_ins()
        self._forget(SUMMARY)
        told = self._write_summary_once(summary)
        if SUMMARY in self.out_of_date:
            # Only now is there a warning about summary.json itself.
            return self._write_summary_once(summary)
        return told

    def _write_summary_once(self, summary: Summary) -> Summary:
        told = self.with_warnings(summary)
        with self.writing(SUMMARY) as file:
            file.write(json_bytes(told))
        return told

    def remove(self, name: str) -> None:
        """Remove a file and its stand-in, if they exist."""
        self._forget(name)
        self._unlink(name)
        self._save()

    def rename(self, name: str, new_name: str) -> None:
        """Give a file another name. If that cannot be done, remove it."""
        if name not in self.out_of_date and new_name not in self.out_of_date:
            with suppress(OSError):
                (self.folder / name).replace(self.folder / new_name)
        self.remove(name)

    def _remove_old_stand_ins(self) -> None:
        """Try again to remove the stand-ins that were themselves held when their time was over."""
        for name in list(self.out_of_date):
            if re.fullmatch(_STAND_IN, name):
                self.remove(name)

    def _forget(self, name: str) -> None:
        known = self.out_of_date.pop(name, None)
        if known and known.stand_in:
            self._unlink(known.stand_in)

    def _unlink(self, name: str) -> None:
        try:
            patiently(lambda: (self.folder / name).unlink(missing_ok=True))
        except OSError as error:
            self.out_of_date[name] = OutOfDate(reason=why_unchangeable(error))

    def _save(self) -> None:
        # Without the list, the warnings still reach the screen and the summary.
        with suppress(OSError, MimicError):
            if not self.out_of_date:
                (self.folder / LIST).unlink(missing_ok=True)
                return
            with replacing(self.folder / LIST) as file:
                file.write(_Listed.dump_json(self.out_of_date))


def _error_of_replacing(draft: Path, path: Path) -> OSError | None:
    try:
        patiently(lambda: draft.replace(path))
    except OSError as error:
        return error
    return None


def _same_contents(draft: Path, path: Path) -> bool:
    try:
        return draft.stat().st_size == path.stat().st_size and draft.read_bytes() == path.read_bytes()
    except OSError:
        return False


def _stand_in_name(name: str, number: int) -> str:
    stem, _, ending = name.rpartition(".")
    return f"{stem}.new.{ending}" if number == 1 else f"{stem}.new-{number}.{ending}"


def _stand_in(draft: Path, path: Path) -> str | None:
    """Give the draft a free name beside `path`, and return that name. Return None if the draft is held too."""
    places = (path.with_name(_stand_in_name(path.name, number)) for number in count(1))
    free = next(place for place in places if not place.exists())
    return None if _error_of_replacing(draft, free) else free.name
