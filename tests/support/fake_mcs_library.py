"""A stand-in for pythonnet and McsUsbNet 5.3.15. It checks each call against the published signatures."""

import sys
from enum import Enum, Flag
from pathlib import Path
from types import SimpleNamespace


class Int32(int):
    pass


class UInt32(int):
    def __new__(cls, value):
        assert 0 <= value < 2**32
        return super().__new__(cls, value)


class UInt64(int):
    pass


class Array(list):
    def __class_getitem__(cls, kind):
        def make(values):
            assert all(type(value) is int for value in values), "pythonnet converts only Python's own integers"
            made = cls(map(kind, values))
            made.kind = kind.__name__ + "[]"
            return made

        return make


ENUMS = {
    "ElectrodeModeEnumNet": {"emAutomatic": 0, "emManual": 3},
    "ElectrodeDacMuxEnumNet": {"Ground": 0, "Stg1": 1, "Stg2": 2, "Stg3": 3},
    "STG_DestinationEnumNet": {"channeldata_voltage": 0, "channeldata_current": 1, "syncoutdata": 2},
    "DataModeEnumNet": {"Unsigned_16bit": 0, "Signed_32bit": 11},
    "ChannelBlockTypeNet": {"OneHandleOneQueue": 0, "MultipleHandlesOneQueues": 2},
    "DeviceEnumNet": ["MCS_MEAUSB_DEVICE"],
    "DacqGroupChannelEnumNet": ["HeadstageElectrodeGroup"],
    "SampleSizeNet": ["SampleSize32Signed"],
    "SampleDstSizeNet": ["SampleDstSize32"],
}
WORDS = {"DigitalIn": 8, "DigitalOut": 16, "Hs1SidebandLow": 131072, "Hs1SidebandHigh": 262144}

_ELECTRODE_CALLS = {
    "SetElectrodeMode": "UInt32 ElectrodeModeEnumNet",
    "SetElectrodeDacMux": "UInt32 UInt32 ElectrodeDacMuxEnumNet",
    "SetElectrodeEnable": "UInt32 UInt32 Boolean",
    "SetBlankingEnable": "UInt32 Boolean",
    "SetEnableAmplifierProtectionSwitch": "UInt32 Boolean",
}
SIGNATURES = {
    **{f"{name}HsOnIfb": [types] for name, types in _ELECTRODE_CALLS.items()},
    **{f"{name}HsOnScu": [f"UInt32 {types}"] for name, types in _ELECTRODE_CALLS.items()},
    "Connect": ["CMcsUsbListEntryNet", "CMcsUsbListEntryNet UInt32"],
    "Disconnect": [""],
    "GetUsbListEntry": ["UInt32"],
    "GetNumberOfTriggerInputs": [""],
    "GetVoltageRangeInMicroVolt": ["UInt32"],
    "GetVoltageResolutionInMicroVolt": ["UInt32"],
    "SetVoltageMode": [""],
    "PrepareAndSendData": ["UInt32 Int32[] UInt64[] STG_DestinationEnumNet"],
    "CreateSideband": ["Int32[] Int32[] UInt64[] UInt32 UInt32 UInt32"],
    "SetupTrigger": ["UInt32 UInt32[] UInt32[] UInt32[]"],
    "SendStart": ["UInt32"],
    "SendStop": ["UInt32"],
    "StopDacq": ["UInt32"],
    "StartDacq": [""],
    "SetDacqLegacyMode": ["Boolean"],
    "GetAvailableHeadstages": [""],
    "GetHeadstageNumberOfAnalogChannels": ["UInt32"],
    "SetSamplerate": ["Int32 UInt32 UInt32"],
    "SetDataMode": ["DataModeEnumNet UInt32"],
    "GetResolutionPerDigit": ["UInt32 DacqGroupChannelEnumNet Int32 Int32"],
    "SetNumberOfAnalogChannels": ["UInt32 UInt32 UInt32 UInt32 UInt32"],
    "EnableDigitalIn": ["DigitalDatastreamEnableEnumNet UInt32"],
    "EnableChecksum": ["Boolean UInt32"],
    "GetChannelLayout": ["Int32 Int32 Int32 Int32 Int32 UInt32"],
    "Init": ["Int32"],
    "AddBlocksAndChannels": ["ChannelBlockTypeNet Int32 Int32 Int32 SampleSizeNet SampleDstSizeNet Int32 Int32"],
    "SetCheckChecksum": ["UInt32 UInt32"],
    "AvailFrames": ["Int32 Int32"],
    "ReadFramesI32": ["Int32 Int32 Int32 Int32"],
}


class CMcsUsbListEntryNet:
    SerialNumber = "fake-0001"


class _Event(list):
    def __iadd__(self, handler):
        return _Event([*self, handler])


def _dotnet_type(argument):
    """Name an argument's type as the published signatures do."""
    if isinstance(argument, Array):
        return argument.kind
    if isinstance(argument, bool):
        return "Boolean"
    return type(argument).__name__


class _Object:
    """Passes each call, once its types are checked, to the device."""

    def __init__(self, device, side):
        self._device = device
        self._side = side
        self.ErrorEvent = _Event()
        self.Stimulus = self.ChannelBlock = self

    def __getattr__(self, name):
        def call(*arguments):
            types = [_dotnet_type(each) for each in arguments]
            assert " ".join(types) in SIGNATURES[name], f"{name}({', '.join(types)}) is not published"
            assert name in ("Connect", "GetUsbListEntry") or self._side in self._device.connected, f"{name} unconnected"
            if name in ("Connect", "Disconnect"):
                return getattr(self._device, name)(self, *arguments)
            device = self._device.stimulator if self._side == "stimulator" else self._device
            if "HsOn" in name:
                return device.set_electrode(*name.split("HsOn"), *arguments)
            return getattr(device, name)(*arguments)

        return call


def install(device, monkeypatch):
    """Stand in for the modules that pythonnet would give, and for the DLL's file."""

    def maker(side):
        return type(side, (), {"__new__": lambda *_: _Object(device, side), "SetElectrodeModeHsOnIfb": None})

    def devices(kind):
        assert kind.name == "MCS_MEAUSB_DEVICE"
        return SimpleNamespace(Count=1, GetUsbListEntry=_Object(device, "list").GetUsbListEntry)

    usb = SimpleNamespace(
        **{name: Enum(name, values) for name, values in ENUMS.items()},
        DigitalDatastreamEnableEnumNet=Flag("DigitalDatastreamEnableEnumNet", WORDS),
        CMcsUsbListNet=devices,
        CStg200xDownloadNet=maker("stimulator"),
        CMeaUSBDeviceNet=maker("amplifier"),
        CSCUFunctionNet=lambda amplifier: amplifier,
    )
    system = SimpleNamespace(Int32=Int32, UInt32=UInt32, UInt64=UInt64, Array=Array)
    for name, module in {"clr": SimpleNamespace(AddReference=Path), "System": system, "Mcs.Usb": usb}.items():
        monkeypatch.setitem(sys.modules, name, module)
    Path("McsUsbNet.dll").touch()
