"""The stimulator of the fake MEA2100. Methods with capitals are the library's, and check their caller."""

from collections import deque
from itertools import accumulate, pairwise
from types import SimpleNamespace
from typing import NamedTuple

from hardware.driver import Phase, Pulse
from tests.support.fake_mcs_library import Array, Int32, UInt64

GRID_US = 20
# The sideband's bits that drive the switches.
BLANKING = 1 << 0
STIMULUS_SWITCH = 1 << 3
SELECTOR = 1 << 4
# A stretch of 0 V that is this long lies between two pulses, and a shorter one within a pulse.
_PAUSE_US = 1000
# The shares of a download's time that each of its calls takes. The data are sent in two calls.
_DATA_SHARE = 0.4
_TRIGGER_SHARE = 0.1
_START_SHARE = 0.1


class Stretch(NamedTuple):
    """A time during which the voltage or the sideband's word is constant."""

    from_us: int
    until_us: int
    value: int


def _stretches(values, durations_us, start_us=0):
    edges_us = accumulate(map(int, durations_us), initial=start_us)
    return [Stretch(*span_us, int(value)) for span_us, value in zip(pairwise(edges_us), values, strict=True)]


def _pulses(voltage, electrode):
    """Group the voltage's stretches into pulses, without help from the marker."""
    groups = []
    for stretch in voltage:
        if not stretch.value:
            continue
        assert 5000 <= abs(stretch.value) <= 10_000_000, "amplitudes are microvolts"
        if not groups or stretch.from_us - groups[-1][-1].until_us >= _PAUSE_US:
            groups.append([])
        elif stretch.from_us > groups[-1][-1].until_us:
            groups[-1].append(Stretch(groups[-1][-1].until_us, stretch.from_us, 0))
        groups[-1].append(stretch)
    return [
        Pulse(group[0].from_us, electrode, tuple(Phase(end - start, uv / 1000) for start, end, uv in group))
        for group in groups
    ]


def _check_switches(voltage, sideband):
    """In automatic mode, a voltage reaches the electrode only while the sideband closes both switches."""
    assert voltage[-1].until_us == sideband[-1].until_us, "the voltage and the sideband differ in length"
    assert not voltage[-1].value and not sideband[-1].value, "the block ends with a voltage or a closed switch"
    closed = STIMULUS_SWITCH | SELECTOR
    open_stretches = deque(stretch for stretch in sideband if stretch.value & closed != closed)
    for stretch in voltage:
        while open_stretches[0].until_us <= stretch.from_us:
            open_stretches.popleft()
        assert not stretch.value or open_stretches[0].from_us >= stretch.until_us, "a switch is open during a pulse"


class FakeStimulator:
    """It plays one block at a time, on the clock of `device`.

    Attributes:
        settings: By (call, port, electrode). For calls that take a list-mode index it has entry 0, the one in force.
        queued: The pulses that have been started and are yet to come.
        sideband: The stretches in which the word is not 0, from the first that has not been streamed.
        port: That of the headstage whose block was last started.
    """

    def __init__(self, device):
        self._device = device
        # Another program has left an electrode enabled.
        self.settings = {("SetElectrodeEnable", port, 5): True for port in device.ports}
        self.queued = deque()
        self.sideband = deque()
        self.port = None
        self._voltage_mode = False
        self._data = {}
        self._channel = None
        self.ends_us = 0

    def setting(self, name, port, electrode):
        return self.settings.get((name, port, electrode))

    def enabled(self, port):
        return [electrode for electrode in range(60) if self.setting("SetElectrodeEnable", port, electrode)]

    def _assert_idle(self, what):
        assert self._device.now_us >= self.ends_us, f"{what} while stimulating"

    def set_electrode(self, name, variant, *arguments):
        assert variant == ("Scu" if self._device.on_scu else "Ifb"), "the wrong headstage variant"
        port = 0
        if variant == "Scu":
            port, *arguments = arguments
            assert port in self._device.ports, "no headstage is on that port"
        electrode, *list_index, value = arguments
        assert 0 <= electrode < 60, "electrodes are indexes, not labels"
        # List mode is never started, so its other entries have no effect.
        if not any(list_index):
            self.settings[name, port, electrode] = getattr(value, "name", value)

    def GetNumberOfTriggerInputs(self):
        return 8

    def SetVoltageMode(self):
        self._voltage_mode = True

    def GetVoltageRangeInMicroVolt(self, channel):
        return 10_000_000

    def GetVoltageResolutionInMicroVolt(self, channel):
        return 571

    def PrepareAndSendData(self, channel, amplitudes, durations, destination):
        self._assert_idle("a download")
        assert self._voltage_mode and channel // 2 in self._device.ports
        assert len(amplitudes) == len(durations)
        assert all(each > 0 for each in durations), "a duration of 0 marks a loop"
        assert all(each % GRID_US == 0 for each in durations), "a duration is off the grid"
        self._device.spend_on_download(_DATA_SHARE)
        # The data stay until they are replaced, so a second start plays them again.
        self._data[channel, destination.name] = (amplitudes, durations)

    def CreateSideband(self, active, syncout, durations, blanking_us, switch_us, selector_us):
        """Raise each switch's bit while the stimulus is active, and for its extension afterwards."""
        extensions_us = {BLANKING: blanking_us, STIMULUS_SWITCH: switch_us, SELECTOR: selector_us}
        assert len(active) == len(syncout) == len(durations) and set(active) <= {0, 1}
        assert all(0 <= each <= 0xFFFF and not each & 0xFF for each in syncout), "only bits 8 to 15 are the caller's"
        assert all(each % GRID_US == 0 for each in extensions_us.values()), "an extension is off the grid"
        assert not active[-1] and durations[-1] > 0, "a block must end in silence"
        words = []
        durations_us = []
        high_until_us = dict.fromkeys(extensions_us, 0)
        for stretch, is_active in zip(_stretches(syncout, durations), active, strict=True):
            if is_active:
                high_until_us = {bit: stretch.until_us + us for bit, us in extensions_us.items()}
            falls_us = {us for us in high_until_us.values() if stretch.from_us < us < stretch.until_us}
            for from_us, until_us in pairwise([stretch.from_us, *sorted(falls_us), stretch.until_us]):
                words.append(stretch.value | sum(bit for bit, us in high_until_us.items() if from_us < us))
                durations_us.append(until_us - from_us)
        return SimpleNamespace(Sideband=Array[Int32](words), Duration=Array[UInt64](durations_us))

    def SetupTrigger(self, first, channels, syncouts, repeats):
        self._assert_idle("a change of trigger")
        assert (first, repeats) == (0, [1])
        assert channels == syncouts and channels[0].bit_count() == 1, "maps are bitmaps of stimulator channels"
        self._device.spend_on_download(_TRIGGER_SHARE)
        self._channel = channels[0].bit_length() - 1

    def SendStart(self, triggers):
        self._assert_idle("a second start, which would stop the block,")
        assert triggers == 1 and self._device.is_sampling
        self.port, output = divmod(self._channel, 2)
        (electrode,) = self.enabled(self.port)
        assert self.setting("SetElectrodeDacMux", self.port, electrode) == f"Stg{output + 1}"
        assert self.setting("SetElectrodeMode", self.port, electrode) == "emAutomatic"
        self._device.spend_on_download(_START_SHARE)
        self._device.downloads += 1
        start_us = self._device.now_us + self._device.draw_start_delay_us()
        voltage = _stretches(*self._data[self._channel, "channeldata_voltage"], start_us)
        sideband = _stretches(*self._data[self._channel, "syncoutdata"], start_us)
        _check_switches(voltage, sideband)
        self.queued += _pulses(voltage, electrode)
        self.sideband += [stretch for stretch in sideband if stretch.value]
        self.ends_us = voltage[-1].until_us

    def SendStop(self, triggers):
        if not triggers & 1:
            return
        now_us = self._device.now_us
        self.queued.clear()
        while self.sideband and self.sideband[-1].from_us >= now_us:
            self.sideband.pop()
        self.ends_us = 0
