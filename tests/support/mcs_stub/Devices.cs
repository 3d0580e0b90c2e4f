// Our own stub of McsUsbNet 5.3.15: the types and members that the driver uses, with all of each member's overloads.
// It holds none of the vendor's code. tests/hardware/test_mcs_on_dotnet.py can compare it with the vendor's file.

using System;
using static Stub.Bridge;

namespace Mcs.Usb
{
    public enum DeviceEnumNet { MCS_DEVICE_ANY = 0, MCS_MEAUSB_DEVICE = 6 }

    public class CUsbExceptionNet : Exception
    {
        public CUsbExceptionNet(uint status, string message) : base(message) { Status = status; }
        public uint Status { get; }
    }

    public class DeviceIdNet { internal DeviceIdNet() { } }

    public class CMcsUsbListEntryNet
    {
        internal CMcsUsbListEntryNet() { }
        public string SerialNumber => "stub-0001";
    }

    public class CMcsUsbListNet
    {
        public CMcsUsbListNet(DeviceEnumNet kind) { Count = kind == DeviceEnumNet.MCS_MEAUSB_DEVICE ? 1u : 0u; }
        public CMcsUsbListNet(DeviceIdNet[] kinds) => throw WrongOverload();
        public uint Count { get; }
        public CMcsUsbListEntryNet GetUsbListEntry(uint index) => new[] { new CMcsUsbListEntryNet() }[index];
    }

    public class CMcsUsbNet
    {
        // Which of the two connections this is: "amplifier" or "stimulator".
        internal string Side;

        public uint Connect(CMcsUsbListEntryNet entry, uint lockMask) => (uint)Ask(Side, "Connect", entry, lockMask);
        public uint Connect(CMcsUsbListEntryNet entry) => (uint)Ask(Side, "Connect", entry);
        public uint Connect(uint lockMask) => throw WrongOverload();
        public uint Connect() => throw WrongOverload();
        public void Disconnect() => Call(Side, "Disconnect");
    }

    public class CSCUFunctionNet
    {
        readonly string side;

        public CSCUFunctionNet(CMcsUsbNet device) { side = device.Side; }
        public void SetDacqLegacyMode(bool enable) => Call(side, "SetDacqLegacyMode", enable);
        public uint GetAvailableHeadstages() => (uint)Ask(side, "GetAvailableHeadstages");

        public uint GetHeadstageNumberOfAnalogChannels(uint port)
            => (uint)Ask(side, "GetHeadstageNumberOfAnalogChannels", port);
    }
}
