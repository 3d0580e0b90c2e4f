"""Picks from an experiment the values that each part of the engine needs."""

from collections.abc import Sequence

from hardware.endpoint import EndpointInfo, Session, Train
from mimic.engine.health_settings import HealthSettings
from mimic.engine.progress_meter import MeterSettings
from mimic.experiment.keys import Experiment
from mimic.experiment.scheme_builder import build_scheme
from mimic.store import queries
from mimic.store.journal import Journal
from mimic.store.records import RECORDING
from mimic.store.run_state import RunState
from schemes.contract import Scheme
from schemes.protocol import ProtocolScheme


def scheme(journal: Journal) -> Scheme:
    """Build what asks a journal's probes, from the start: its experiment's scheme, or the protocol of a bank."""
    if journal.state.kind == RECORDING:
        return ProtocolScheme(list(journal.history()), journal.state.protocol_copies)
    return build_scheme(journal.experiment, queries.network_of(journal), journal.history(), journal.drive())


def health_settings(experiment: Experiment, info: EndpointInfo) -> HealthSettings:
    """Return the values by which this endpoint's cells are preconditioned and watched."""
    cells = range(info.cells)
    return HealthSettings(
        critical_frequencies_hz=tuple(experiment.frequency_of_cell_hz(cell) for cell in cells),
        intervals_us=tuple(experiment.preconditioning_interval_us(cell) for cell in cells),
        preconditioning_pulses=experiment.cell.preconditioning_pulses,
        watched=info.watched and experiment.cell.watch,
        pooled=experiment.planner.cells == "pool",
        on_rig=bool(experiment.rig.urls),
        frozen=info.frozen,
        segment_ms=experiment.scheme.segment_ms,
    )


def meter_settings(experiment: Experiment, end_us: int) -> MeterSettings:
    """Return the values by which progress is measured."""
    return MeterSettings(
        nodes=experiment.network.neurons,
        duration_ms=end_us / 1000,
        duration_us=end_us,
        snapshot_us=experiment.snapshot_us,
        preconditioning_interval_us=experiment.preconditioning_interval_us(),
    )


def session(experiment: Experiment, state: RunState, last_train: int, awaited: Sequence[Train]) -> Session:
    """Return what the endpoint is told of the run."""
    return Session(
        run_id=state.run_id,
        seed=experiment.seed,
        detection_window_us=experiment.cell.detection_window_us,
        grid_us=experiment.scheme.grid_us,
        shortest_interval_us=experiment.shortest_interval_us,
        hold_intervals_us=tuple(experiment.preconditioning_interval_us(cell) for cell in range(len(state.cells))),
        virtual=state.virtual,
        checkpoint=state.checkpoint,
        last_train=last_train,
        awaited=awaited,
        learnt=[cell.learnt for cell in state.cells],
    )
