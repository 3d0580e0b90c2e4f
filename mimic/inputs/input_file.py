"""A user's file as bytes: its start, by which its format is known, and the rest when a reader asks for it."""

import gzip
import io
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, cast

from mimic.errors import BadInput
from mimic.inputs.text_files import read_bytes

_START_BYTES = 65_536
_PIECE_BYTES = 100_000
_MOST_PIPED_BYTES = 100_000_000
_GZIP_START = b"\x1f\x8b"
_OTHER_ARCHIVE_STARTS = (b"BZh91AY", b"\xfd7zXZ", b"7z\xbc\xaf", b"Rar!\x1a", b"\x28\xb5\x2f\xfd")


class InputFile:
    """A file that can be read several times. One that gzip has packed is unpacked on the way.

    Attributes:
        path: For messages.
        start: Its first bytes, or all of a small file.
        suffix: In lower case, with the dot, and without a final `.gz`.

    Raises:
        BadInput: If it cannot be read.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.suffix = Path(path.name.lower().removesuffix(".gz")).suffix
        self._piped: bytes | None = None
        self._is_packed = False
        if not self._is_plain_file():
            # A pipe can be read only once.
            self._piped = read_bytes(path, _MOST_PIPED_BYTES, "a pipe")
        self.start = self._read_start()
        if self.start.startswith(_GZIP_START):
            self._is_packed = True
            self.start = self._read_start()
        if self.start.startswith(_OTHER_ARCHIVE_STARTS):
            raise BadInput(f"{path} is a packed archive. Unpack it first; only gzip is unpacked for you.")

    @contextmanager
    def opened(self) -> Iterator[IO[bytes]]:
        """Open it at its start. An error of the disk or of gzip becomes `BadInput`."""
        try:
            with self.path.open("rb") if self._piped is None else io.BytesIO(self._piped) as stream:
                yield cast(IO[bytes], gzip.GzipFile(fileobj=stream)) if self._is_packed else stream
        except (gzip.BadGzipFile, EOFError, zlib.error) as error:
            raise BadInput(f"{self.path} is a damaged gzip file ({error}). Copy or download it again.") from None
        except OSError as error:
            raise BadInput(f"Cannot read {self.path}: {error.strerror}. Check the name and its permissions.") from None

    def pieces(self, most_bytes: int, what: str) -> Iterator[bytes]:
        """Yield its bytes, a piece at a time.

        Args:
            most_bytes: The limit.
            what: The kind of file that has this limit, for the message: "a table".

        Raises:
            BadInput: If it is over the limit.
        """
        count = 0
        with self.opened() as stream:
            self._refuse_if_over(self._size_on_disk(), most_bytes, what)
            for piece in iter(lambda: stream.read(_PIECE_BYTES), b""):
                count += len(piece)
                self._refuse_if_over(count, most_bytes, what)
                yield piece

    def read(self, most_bytes: int, what: str) -> bytes:
        """Return all its bytes. The arguments are those of `pieces`."""
        # Unlike a list of the pieces, a buffer does not hold them twice at the end.
        buffer = io.BytesIO()
        for piece in self.pieces(most_bytes, what):
            buffer.write(piece)
        return buffer.getvalue()

    def _is_plain_file(self) -> bool:
        try:
            return self.path.is_file()
        except OSError:
            return False

    def _size_on_disk(self) -> int:
        return self.path.stat().st_size if self._piped is None else 0

    def _read_start(self) -> bytes:
        with self.opened() as stream:
            return stream.read(_START_BYTES)

    def _refuse_if_over(self, count: int, most_bytes: int, what: str) -> None:
        if count > most_bytes:
            raise BadInput(
                f"{self.path} is over {most_bytes:,} bytes, the limit for {what}. Check the name, or make it smaller."
            )
