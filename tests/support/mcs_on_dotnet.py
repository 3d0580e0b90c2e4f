"""Puts real pythonnet, Mono and the C# stub in `mcs_stub/` between the driver and the fake MEA2100.

Run as a program, it prints the public members of the assembly that it is given.
"""

import subprocess
import sys
from importlib import import_module
from pathlib import Path
from types import SimpleNamespace

import numpy as np

SOURCES = sorted(Path(__file__).with_name("mcs_stub").glob("*.cs"))


def compile_stub(dll):
    subprocess.run(["mcs", "-target:library", "-warnaserror", f"-out:{dll}", *SOURCES], check=True)


class Wire:
    """Has a `FakeMcs` answer the calls of the stub in `dll`.

    Attributes:
        bridge: The stub's class `Bridge`.
        calls: The name of each call that has reached the fake.
    """

    def __init__(self, fake, dll):
        import_module("clr").AddReference(str(dll))
        stub = import_module("Stub")
        self.bridge = stub.Bridge
        self.bridge.Device = stub.Answer(self._answer)
        self.bridge.Failing = None
        self.calls = set()
        self._fake = fake
        self._system = import_module("System")

    def _answer(self, side, name, dotnet_arguments):
        self.calls.add(name)
        result = self._call(side, name, [self._to_python(argument) for argument in dotnet_arguments])
        system = self._system
        if name == "ReadFramesI32":
            return self._to_dotnet_samples(np.frombuffer(result[0], np.int32))
        if name == "CreateSideband":
            words = system.Array[system.Int32](list(map(int, result.Sideband)))
            durations = system.Array[system.UInt64](list(map(int, result.Duration)))
            return system.Array[system.Array]([words, durations])
        numbers = result if isinstance(result, tuple) else [result or 0]
        return system.Array[system.Int64](list(numbers))

    def _call(self, side, name, arguments):
        assert name == "Connect" or side in self._fake.connected, f"{name} before the {side} is connected"
        if name in ("Connect", "Disconnect"):
            caller = SimpleNamespace(_side=side, ErrorEvent=[self.bridge.RaiseError])
            return getattr(self._fake, name)(caller, *arguments)
        device = self._fake.stimulator if side == "stimulator" else self._fake
        if "HsOn" in name:
            return device.set_electrode(*name.split("HsOn"), *arguments)
        return getattr(device, name)(*arguments)

    def _to_python(self, argument):
        if isinstance(argument, self._system.Array):
            return list(argument)
        if isinstance(argument, self._system.Enum):
            return SimpleNamespace(name=argument.ToString(), value=int(argument))
        return argument

    def _to_dotnet_samples(self, samples):
        """Copy them in one call, because converting each is slow."""
        array = self._system.Array[self._system.Int32](len(samples))
        address = self._system.IntPtr(self._system.Int64(samples.ctypes.data))
        import_module("System.Runtime.InteropServices").Marshal.Copy(address, array, 0, len(samples))
        return array


def members_of(dll):
    """Return the lines that describe an assembly. One process cannot load both the stub and the vendor's file."""
    printed = subprocess.run([sys.executable, __file__, dll], check=True, stdout=subprocess.PIPE, text=True)
    return set(printed.stdout.splitlines())


def _describe(kind):
    """Yield a line for each value of an enum, or for each public constructor and method of a class."""
    if kind.IsEnum:
        for value in kind.GetFields():
            if value.IsStatic:
                yield f"{kind.FullName} {value.Name}({kind.GetEnumUnderlyingType()}) = {value.GetRawConstantValue()}"
        return
    for constructor in kind.GetConstructors():
        yield f"{kind.FullName} new({_parameters(constructor)})"
    for method in kind.GetMethods():
        yield f"{kind.FullName} {method.Name}({_parameters(method)}) -> {method.ReturnType}"


def _parameters(method):
    return ", ".join(f"{'out ' if each.IsOut else ''}{each.ParameterType}" for each in method.GetParameters())


if __name__ == "__main__":
    import_module("clr")
    for exported in import_module("System.Reflection").Assembly.LoadFrom(sys.argv[1]).GetExportedTypes():
        if exported.Namespace == "Mcs.Usb":
            print(*_describe(exported), sep="\n")
