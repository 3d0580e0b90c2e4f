// The stub's amplifier. See Devices.cs.

using System;
using static Stub.Bridge;

namespace Mcs.Usb
{
    public enum DataModeEnumNet { Unsigned_16bit = 0, Signed_32bit = 11 }
    public enum DacqGroupChannelEnumNet { HeadstageElectrodeGroup = 0 }
    public enum ChannelBlockTypeNet { OneHandleOneQueue = 0 }
    public enum SampleSizeNet { SampleSize32Signed = 260 }
    public enum SampleDstSizeNet { SampleDstSize32 = 4 }

    [Flags]
    public enum DigitalDatastreamEnableEnumNet
    {
        None = 0, DigitalIn = 8, DigitalOut = 16, Hs1SidebandLow = 131072, Hs1SidebandHigh = 262144,
    }

    public delegate void OnError(string message, int action);

    public class CMcsUsbDacqNet : CMcsUsbNet
    {
        public CMcsUsbDacqNet()
        {
            Side = "amplifier";
            ChannelBlock = new ChannelBlockNet(this);
            ErrorHandlers = null;
        }

        public event OnError ErrorEvent
        {
            add { ErrorHandlers += value; }
            remove { ErrorHandlers -= value; }
        }

        public ChannelBlockNet ChannelBlock { get; }

        public void SetDataMode(DataModeEnumNet mode, uint device) => Call(Side, "SetDataMode", mode, device);

        public void SetSamplerate(int rate, uint oversample, uint device)
            => Call(Side, "SetSamplerate", rate, oversample, device);

        public uint GetResolutionPerDigit(uint device, DacqGroupChannelEnumNet group, out int resolution, out int unit)
        {
            var answer = (long[])Call(Side, "GetResolutionPerDigit", device, group, 0, 0);
            resolution = (int)answer[1];
            unit = (int)answer[2];
            return (uint)answer[0];
        }

        public void GetChannelLayout(
            out int analog, out int digital, out int checksum, out int timestamp, out int all, uint device)
        {
            var answer = (long[])Call(Side, "GetChannelLayout", 0, 0, 0, 0, 0, device);
            analog = (int)answer[0];
            digital = (int)answer[1];
            checksum = (int)answer[2];
            timestamp = (int)answer[3];
            all = (int)answer[4];
        }

        public void StartDacq() => Call(Side, "StartDacq");
        public void StartDacq(int timeout) => throw WrongOverload();
        public void StartDacq(int timeout, int submitted, int buffers, int packets) => throw WrongOverload();

        public void StartDacq(int timeout, int submitted, int buffers, int packets, uint device)
            => throw WrongOverload();

        public void StopDacq(uint device) => Call(Side, "StopDacq", device);
        public void StopDacq() => throw WrongOverload();

        public class ChannelBlockNet
        {
            readonly string side;

            public ChannelBlockNet(CMcsUsbDacqNet parent) { side = parent.Side; }
            public void Init(int words) => Call(side, "Init", words);
            public void SetCheckChecksum(uint words, uint offset) => Call(side, "SetCheckChecksum", words, offset);
            public int AvailFrames(int handle, int queue) => (int)Ask(side, "AvailFrames", handle, queue);

            public int AddBlocksAndChannels(
                ChannelBlockTypeNet kind, int channels, int queueSize, int threshold,
                SampleSizeNet size, SampleDstSizeNet resultSize, int byteOffset, int channelOffset)
                => (int)Ask(
                    side, "AddBlocksAndChannels",
                    kind, channels, queueSize, threshold, size, resultSize, byteOffset, channelOffset);

            public int AddBlocksAndChannels(
                ChannelBlockTypeNet kind, bool[] channels, int queueSize, int threshold,
                SampleSizeNet size, SampleDstSizeNet resultSize, int byteOffset, int channelOffset)
                => throw WrongOverload();

            public int[] ReadFramesI32(int handle, int queue, int frames, out int framesRead)
            {
                framesRead = frames;
                return (int[])Call(side, "ReadFramesI32", handle, queue, frames, 0);
            }
        }
    }

    public class CMeaDeviceNet : CMcsUsbDacqNet
    {
        internal CMeaDeviceNet() { }

        public uint EnableDigitalIn(DigitalDatastreamEnableEnumNet words, uint device)
            => (uint)Ask(Side, "EnableDigitalIn", words, device);

        public uint EnableDigitalIn(bool enable, uint device) => throw WrongOverload();
        public uint EnableChecksum(bool enable, uint device) => (uint)Ask(Side, "EnableChecksum", enable, device);

        public uint SetNumberOfAnalogChannels(uint first, uint second, uint processor, uint inputs, uint device)
            => (uint)Ask(Side, "SetNumberOfAnalogChannels", first, second, processor, inputs, device);
    }

    public class CMeaUSBDeviceNet : CMeaDeviceNet { }
}
