"""Loads Multi Channel Systems' McsUsbNet.dll through pythonnet."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any

from hardware.driver import DriverError, DriverRefusal

_WHERE = "Get x64/McsUsbNet.dll, version 5.3.10 or later, from github.com/multichannelsystems/McsUsbNet."


class Library:
    """The loaded DLL, and ways to make its arguments.

    Numbers cross as explicit .NET types, because several calls have overloads that differ only in those.

    Attributes:
        usb: The `Mcs.Usb` namespace.
    """

    def __init__(self, dll: str) -> None:
        path = Path(dll).absolute()
        if not path.is_file():
            raise DriverRefusal(f"device.dll = {dll!r} is not a file. {_WHERE}")
        try:
            clr = import_module("clr")
        except (ImportError, RuntimeError) as error:
            raise DriverRefusal(
                f'The mcs driver needs Windows with .NET Framework 4.7.2, and "neuron-mimic[mcs]" installed: {error}'
            ) from None
        try:
            clr.AddReference(str(path))
            self.usb: Any = import_module("Mcs.Usb")
            self._system = import_module("System")
        except Exception as error:
            raise DriverRefusal(
                f"Cannot load {path}: {_first_line(error)} It needs 64-bit Python and the Visual C++ 2019 runtime, "
                "and a downloaded file must be unblocked in its Properties."
            ) from None
        if not hasattr(self.usb.CStg200xDownloadNet, "SetElectrodeModeHsOnIfb"):
            raise DriverRefusal(f"{path} is too old. {_WHERE}")

    def u32(self, value: int) -> Any:
        """Make a .NET `UInt32`."""
        return self._system.UInt32(value)

    def i32(self, value: int) -> Any:
        """Make a .NET `Int32`."""
        return self._system.Int32(value)

    def array(self, kind: str, values: Iterable[int]) -> Any:
        """Make a .NET array. `kind` names the type of its elements, such as "Int32"."""
        element_type = getattr(self._system, kind)
        return self._system.Array[element_type](list(values))


def require_success(status: int, what: str) -> None:
    """Raise `DriverError` unless a call returned the status 0. `what` follows "failed to" in the message."""
    if status:
        raise DriverError(
            f"The MEA2100 failed to {what}, with status 0x{status:08X}. "
            "Close other programs that use it, and check its cables."
        )


@contextmanager
def explained(doing: str) -> Iterator[None]:
    """Turn any error of the library into a `DriverError` that says what the driver was doing."""
    try:
        yield
    except DriverError:
        raise
    except Exception as error:  # .NET's exceptions share no narrower base.
        message = f"The MEA2100 failed to {doing}: {_first_line(error)}"
        # The library's own exceptions carry the device's status, which its vendor will ask for.
        status = getattr(error, "Status", None)
        if isinstance(status, int):
            message += f" (status 0x{status:08X})"
        raise DriverError(message) from error


def _first_line(error: Exception) -> str:
    """Return an error's message without .NET's stack trace, or its type if it has no message."""
    first_line = str(error).strip().partition("\n")[0]
    return first_line or type(error).__name__
