// Passes the stub's calls on to a device that the tests write in Python. The vendor's library has no such class.

using System;
using System.Threading;
using Mcs.Usb;

namespace Stub
{
    // Returns the call's result, and then its `out` values.
    public delegate Array Answer(string side, string name, object[] arguments);

    public static class Bridge
    {
        public const uint FailureStatus = 0xE0100005;

        public static Answer Device;

        // The name of a call that throws, as if the cable had been pulled.
        public static string Failing;

        internal static OnError ErrorHandlers;

        // Raises the amplifier's ErrorEvent on a thread that Python has never seen.
        public static void RaiseError(string message, int action)
        {
            var thread = new Thread(() => ErrorHandlers?.Invoke(message, action));
            thread.Start();
            thread.Join();
        }

        internal static Array Call(string side, string name, params object[] arguments)
        {
            if (name == Failing)
            {
                throw new CUsbExceptionNet(FailureStatus, "The stub is unplugged.");
            }
            return Device(side, name, arguments);
        }

        internal static long Ask(string side, string name, params object[] arguments)
        {
            return ((long[])Call(side, name, arguments))[0];
        }

        // An overload that the driver must not reach. It is there so that pythonnet has the same choice to make.
        internal static Exception WrongOverload()
        {
            return new NotSupportedException("pythonnet chose an overload that the driver does not mean.");
        }
    }
}
