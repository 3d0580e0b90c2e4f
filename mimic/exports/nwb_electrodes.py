"""The electrodes of an NWB file: which pair stimulated and recorded each cell, and from when."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import pynwb

from hardware.endpoint import CONNECTED
from mimic.analysis.provenance import Rig
from mimic.store import event_kinds
from mimic.summaries.run import Event

_NOT_RECORDED = "not recorded"
_COLUMNS = {
    "cell": "The cell that it served, from 0.",
    "role": "Whether it was the cell's stimulating or recording electrode.",
    "electrode_name": "Its number on the array, as in the rig's file.",
}


class _Place(NamedTuple):
    """Where a cell was: the name of its rig's device in the file, and its two electrodes."""

    cell: int
    device: str
    stimulating: str = _NOT_RECORDED
    recording: str = _NOT_RECORDED


class Electrodes:
    """Adds the electrodes of every cell that was on a rig to a file. A cell that was moved has rows for each place.

    Args:
        file: It has its devices already.
        rigs: The run's rigs, by the names of their devices.
        events: The run's events.
        virtual: Whether the cells were.
    """

    def __init__(self, file: pynwb.NWBFile, rigs: Mapping[str, Rig], events: Sequence[Event], virtual: bool) -> None:
        self._file = file
        self._rigs = rigs
        self._location = "virtual" if virtual else "unknown"
        self._recording_rows: dict[_Place, int] = {}
        # For each cell, its places in turn, and the response after which each began.
        self._places: dict[int, list[_Place]] = defaultdict(list)
        self._after_responses: dict[int, list[int]] = defaultdict(list)
        self._follow(events)

    def recording_row(self, cell: int, response: int) -> int:
        """Return the row of the electrode that recorded a response."""
        moves = bisect_left(self._after_responses[cell], response)
        if moves:
            return self._add(self._places[cell][moves - 1])
        # A lab's own endpoint may give voltage without naming its electrodes.
        devices = [name for name, rig in self._rigs.items() if cell in rig.cells]
        return self._add(_Place(cell, devices[0] if devices else "rig"))

    def _follow(self, events: Sequence[Event]) -> None:
        session_began = 0
        placed_in_session: set[int] = set()
        for event in events:
            if event["kind"] in (event_kinds.STARTED, event_kinds.RESUMED):
                session_began = event["after_response"]
                placed_in_session = set()
            elif event["kind"] == CONNECTED:
                for place in self._places_in(event):
                    # A session's first responses can be journaled ahead of the event that names their rig.
                    after = event["after_response"] if place.cell in placed_in_session else session_began
                    placed_in_session.add(place.cell)
                    self._places[place.cell].append(place)
                    self._after_responses[place.cell].append(after)
                    self._add(place)

    def _places_in(self, connected: Event) -> list[_Place]:
        """Read a `connected` event. A rig side written by others may leave out its electrodes."""
        device = self._device_of(connected)
        pairs = connected["settings"].get("cells")
        places = []
        for cell, pair in enumerate(pairs if isinstance(pairs, list) else [None], start=connected["cell"]):
            if isinstance(pair, list) and len(pair) == 2:
                places.append(_Place(cell, device, stimulating=str(pair[0]), recording=str(pair[1])))
            else:
                places.append(_Place(cell, device))
        return places

    def _device_of(self, connected: Event) -> str:
        """Find the device of a connection. A rig has one for each of the settings that it was used with."""
        settings = connected["settings"]
        found = "rig"
        for name, rig in self._rigs.items():
            if (rig.device, rig.address) == (connected["device"], connected["rig"]):
                found = name
                if (rig.pulses, rig.detection) == (settings.get("pulses", {}), settings.get("detection")):
                    break
        return found

    def _add(self, place: _Place) -> int:
        """Add a place's two electrodes unless they are there, and return the row of the recording one."""
        if place in self._recording_rows:
            return self._recording_rows[place]
        if not self._recording_rows:
            for name, description in _COLUMNS.items():
                self._file.add_electrode_column(name=name, description=description)
        group = self._group_of(place.device)
        for role, name in (("stimulating", place.stimulating), ("recording", place.recording)):
            self._file.add_electrode(
                group=group, location=self._location, cell=place.cell, role=role, electrode_name=name
            )
        self._recording_rows[place] = len(self._file.electrodes) - 1
        return self._recording_rows[place]

    def _group_of(self, device: str) -> Any:
        name = f"{device} electrodes"
        if name not in self._file.electrode_groups:
            self._file.create_electrode_group(
                name=name,
                description="The electrodes that the run used. The array's others are not listed.",
                location=self._location,
                device=self._file.devices[device],
            )
        return self._file.electrode_groups[name]
