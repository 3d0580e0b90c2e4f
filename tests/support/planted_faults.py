"""Plants one fault in the virtual MEA or in a fake, for `rig check` to find. None of them is hardware."""

from typing import NamedTuple

from hardware.drivers.mcs import LABELS
from tests.support.fake_cl import FakeCl
from tests.support.fake_mcs import FakeMcs
from virtual_neuron.roughness import ORDINARY

DEVICES = ("clean", "rough", "mcs", "cl1")
# By the device's own noise, as the vendor's software would show it.
NOISE_UV = {"clean": 2, "rough": 5, "mcs": 2, "cl1": 2}
FINDINGS = ("gain", "marker", "artifact", "artifact time", "artifact growth", "electrode map")


class Fault(NamedTuple):
    """`comes_out_at` and `source` are a column and a row, from 1 to 8. With the defaults the rig is sound."""

    output: float = 1
    gain: float = 1
    late_us: int = 0
    source: tuple = (4, 7)
    comes_out_at: tuple | None = None


def plant(device, fault, monkeypatch, seed=0):
    """Return the rig's settings. They allow only the cell's source to stimulate."""
    places = (fault.source, fault.comes_out_at or fault.source)
    if device == "cl1":
        source, other = (8 * (column - 1) + row - 1 for column, row in places)
        faults = {"output_gain": fault.output, "recording_gain": fault.gain, "marker_shift_us": fault.late_us}
        FakeCl(simulated=True, stimulates={source: other}, **faults).install(monkeypatch)
        return {"driver": "cl1", "cells": [[source, 28]]}

    source, other = (10 * column + row for column, row in places)
    if device == "mcs":
        fake = FakeMcs().install(monkeypatch)
        fake.output_gain = fault.output
        fake.recording_gain = fault.gain
        fake.marker_shift_us = -fault.late_us
        fake.wiring = {LABELS.index(source): LABELS.index(other)}
        return {"driver": "mcs", "cells": [[source, 33]]}

    keys = {
        "speed": 1e6,
        "seed": seed,
        "planted": [[source, 36]],
        "output_gain": fault.output,
        "recording_gain": fault.gain,
        "pulse_delay_us": fault.late_us,
        "miswired": [[source, other]],
    }
    if device == "rough":
        keys |= ORDINARY
    settings = {f"device.{key}": value for key, value in keys.items()}
    return settings | {"driver": "virtual", "cells": [[source, 36]], "limits.electrodes": [source]}
