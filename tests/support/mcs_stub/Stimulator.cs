// The stub's stimulator. See Devices.cs.

using System;
using static Stub.Bridge;

// The vendor has this one outside the namespace.
public class StimulusDataPointsNet { internal StimulusDataPointsNet() { } }

namespace Mcs.Usb
{
    public enum ElectrodeModeEnumNet { emAutomatic = 0, emManual = 3 }
    public enum ElectrodeDacMuxEnumNet { Ground = 0, Stg1 = 1, Stg2 = 2, Stg3 = 3 }
    public enum STG_DestinationEnumNet { channeldata_voltage = 0, channeldata_current = 1, syncoutdata = 2 }

    public class CStg200xBasicNet : CMcsUsbNet
    {
        internal CStg200xBasicNet() { Side = "stimulator"; }

        public void SendStart(uint triggers) => Call(Side, "SendStart", triggers);
        public void SendStop(uint triggers) => Call(Side, "SendStop", triggers);
        public void SendStop(uint triggers, int options) => throw WrongOverload();
        public void SetVoltageMode() => Call(Side, "SetVoltageMode");
        public void SetVoltageMode(uint channel) => throw WrongOverload();
        public uint GetNumberOfTriggerInputs() => (uint)Ask(Side, "GetNumberOfTriggerInputs");
        public int GetVoltageRangeInMicroVolt(uint channel) => (int)Ask(Side, "GetVoltageRangeInMicroVolt", channel);

        public int GetVoltageResolutionInMicroVolt(uint channel)
            => (int)Ask(Side, "GetVoltageResolutionInMicroVolt", channel);

        public void SetElectrodeModeHsOnIfb(uint electrode, ElectrodeModeEnumNet mode)
            => Call(Side, "SetElectrodeModeHsOnIfb", electrode, mode);
        public void SetElectrodeModeHsOnIfb(uint electrode, ElectrodeModeEnumNet[] mode)
            => throw WrongOverload();

        public void SetElectrodeModeHsOnScu(uint port, uint electrode, ElectrodeModeEnumNet mode)
            => Call(Side, "SetElectrodeModeHsOnScu", port, electrode, mode);
        public void SetElectrodeModeHsOnScu(uint port, uint electrode, ElectrodeModeEnumNet[] mode)
            => throw WrongOverload();

        public void SetElectrodeDacMuxHsOnIfb(uint electrode, uint entry, ElectrodeDacMuxEnumNet input)
            => Call(Side, "SetElectrodeDacMuxHsOnIfb", electrode, entry, input);
        public void SetElectrodeDacMuxHsOnIfb(uint electrode, uint entry, ElectrodeDacMuxEnumNet[] input)
            => throw WrongOverload();

        public void SetElectrodeDacMuxHsOnScu(uint port, uint electrode, uint entry, ElectrodeDacMuxEnumNet input)
            => Call(Side, "SetElectrodeDacMuxHsOnScu", port, electrode, entry, input);
        public void SetElectrodeDacMuxHsOnScu(uint port, uint electrode, uint entry, ElectrodeDacMuxEnumNet[] input)
            => throw WrongOverload();

        public void SetElectrodeEnableHsOnIfb(uint electrode, uint entry, bool on)
            => Call(Side, "SetElectrodeEnableHsOnIfb", electrode, entry, on);
        public void SetElectrodeEnableHsOnIfb(uint electrode, uint entry, bool[] on)
            => throw WrongOverload();

        public void SetElectrodeEnableHsOnScu(uint port, uint electrode, uint entry, bool on)
            => Call(Side, "SetElectrodeEnableHsOnScu", port, electrode, entry, on);
        public void SetElectrodeEnableHsOnScu(uint port, uint electrode, uint entry, bool[] on)
            => throw WrongOverload();

        public void SetBlankingEnableHsOnIfb(uint electrode, bool on)
            => Call(Side, "SetBlankingEnableHsOnIfb", electrode, on);
        public void SetBlankingEnableHsOnIfb(uint electrode, bool[] on)
            => throw WrongOverload();

        public void SetBlankingEnableHsOnScu(uint port, uint electrode, bool on)
            => Call(Side, "SetBlankingEnableHsOnScu", port, electrode, on);
        public void SetBlankingEnableHsOnScu(uint port, uint electrode, bool[] on)
            => throw WrongOverload();

        public void SetEnableAmplifierProtectionSwitchHsOnIfb(uint electrode, bool on)
            => Call(Side, "SetEnableAmplifierProtectionSwitchHsOnIfb", electrode, on);
        public void SetEnableAmplifierProtectionSwitchHsOnIfb(uint electrode, bool[] on)
            => throw WrongOverload();

        public void SetEnableAmplifierProtectionSwitchHsOnScu(uint port, uint electrode, bool on)
            => Call(Side, "SetEnableAmplifierProtectionSwitchHsOnScu", port, electrode, on);
        public void SetEnableAmplifierProtectionSwitchHsOnScu(uint port, uint electrode, bool[] on)
            => throw WrongOverload();
    }

    public abstract class CStg200xDownloadBasicNet : CStg200xBasicNet
    {
        public CStimulusFunctionNet Stimulus => new CStimulusFunctionNet(this);

        public void SetupTrigger(uint first, uint[] channels, uint[] syncouts, uint[] repeats)
            => Call(Side, "SetupTrigger", first, channels, syncouts, repeats);
    }

    public class CStg200xDownloadNet : CStg200xDownloadBasicNet
    {
        public void PrepareAndSendData(uint channel, int[] values, ulong[] durations, STG_DestinationEnumNet kind)
            => Call(Side, "PrepareAndSendData", channel, values, durations, kind);

        public void PrepareAndSendData(uint channel, StimulusDataPointsNet points, STG_DestinationEnumNet kind)
            => throw WrongOverload();
    }

    public class CStimulusFunctionNet
    {
        readonly string side;

        public CStimulusFunctionNet(CMcsUsbNet device) { side = device.Side; }

        public SidebandData CreateSideband(
            int[] active, int[] syncout, ulong[] durations, uint bit0, uint bit3, uint bit4)
        {
            var answer = (Array[])Call(side, "CreateSideband", active, syncout, durations, bit0, bit3, bit4);
            return new SidebandData { Sideband = (int[])answer[0], Duration = (ulong[])answer[1] };
        }

        public class SidebandData
        {
            public int[] Sideband { get; internal set; }
            public ulong[] Duration { get; internal set; }
        }
    }
}
