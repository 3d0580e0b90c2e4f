"""The calls that write a run in another form, whether it is finished or not."""

from collections.abc import Mapping
from importlib import import_module
from pathlib import Path

from mimic.api.result import PathLike
from mimic.api.status import opened_run
from mimic.errors import BadInput
from mimic.exports import array_files
from mimic.exports.tables import TABLES
from mimic.store import folder as folders
from mimic.store.files import refuse_if_taken
from mimic.store.journal import Journal
from mimic.summaries.run import ExportSummary, RunSummary

_PICTURE_FORMATS = (".pdf", ".svg", ".png")
_FORMATS = (".nwb", ".mat", ".npz", ".csv", *_PICTURE_FORMATS)
_SUBJECT_KEYS = ("subject_id", "species", "age", "sex", "strain", "genotype", "description")


def report(run: PathLike, *, to: PathLike | None = None) -> Path:
    """Write one HTML page about a run, which works offline.

    It has the raster, the spectrum, each cell over rig time, sample waveforms, a methods paragraph and provenance.
    It is safe while the run is going on.

    Args:
        run: A run or a simulation: its result, its folder, or its name under runs/.
        to: A new file. By default it is report.html in the run's folder, which is replaced each time.

    Returns:
        The path of the page.

    Raises:
        BadInput: There is no such run, its journal is damaged, or `to` exists.
        MimicError: The page cannot be written.

    Example:
        >>> run = mimic.simulate("discrete-above", seed=1, overrides={"duration_ms": 50})
        >>> mimic.report(run.folder).name
        'report.html'
    """
    from mimic.exports.report import write_report

    if to is not None:
        refuse_if_taken(Path(to))
    with opened_run(run) as opened:
        path = opened.folder / "report.html" if to is None else Path(to)
        folders.make(path.parent)
        with folders.replacing(path) as file:
            write_report(file, opened.journal, opened.findings)
    return path


def export(
    run: PathLike, to: PathLike, *, what: str | None = None, subject: Mapping[str, str] | None = None
) -> ExportSummary:
    """Write a run as a file for other programs, or its picture for a paper.

    Spikes and probes are in network time. Pulses are in rig time, which counts from each cell's first pulse and leaves
    out the pauses between sessions. It is safe while the run is going on.

    An NWB file also has a rig's electrodes and the sweeps that were kept. A picture has the panels of raster.png, or
    of bank.png for a bank's recording. In a PDF or an SVG its text stays text, and a raster of over 10,000 spikes is
    one embedded image.

    Args:
        run: A run or a simulation: its result, its folder, or its name under runs/.
        to: A new file. Its ending gives the format: .nwb, .mat, .npz or .csv for data, or .pdf, .svg or .png for the
            picture.
        what: The table for a .csv file: "spikes", "pulses", "probes" or "connections". By default it is the one that
            the file is named after, or else the spikes.
        subject: For an .nwb file, any of subject_id, species, age, sex, strain, genotype and description. Those that
            archives demand get marked placeholders if they are left out.

    Returns:
        The `file` and the table (`what`) that were written, and the run's `virtual`, `status` and `network_time_ms`.
        For a picture, `what` is "picture". A bank's recording gives the time of its protocol as its network time.

    Raises:
        BadInput: There is no such run, or its journal is damaged. Or `to` exists or has another ending, `what` or
            `subject` does not suit the format, or NWB was asked for without pynwb.
        MimicError: The file cannot be written.

    Example:
        >>> run = mimic.run("discrete-above", dry_run=True, seed=1, overrides={"duration_ms": 50})
        >>> mimic.export(run.folder, "pulses.csv")["what"]
        'pulses'
    """
    path = Path(to)
    suffix = path.suffix.lower()
    _check_options(path, what, subject or {})
    refuse_if_taken(path)
    if suffix in _PICTURE_FORMATS:
        return _export_picture(run, path)
    table = what or _table_named_by(path)
    with opened_run(run) as opened:
        summary = opened.findings.summary
        folders.make(path.parent)
        if suffix == ".nwb":
            _write_nwb(path, opened.journal, summary, subject or {})
        else:
            _write_arrays(path, opened.journal, summary, table)
    return {
        "file": str(path),
        "what": table if suffix == ".csv" else None,
        "virtual": summary["virtual"],
        "status": summary["status"],
        "network_time_ms": summary["network_time_ms"],
    }


def _export_picture(run: PathLike, path: Path) -> ExportSummary:
    from mimic.api.result_data import drawn, opened_journal

    with opened_journal(folders.find_run(run)) as (journal, status):
        figure = drawn(journal, status)
        state = journal.state
    folders.make(path.parent)
    with folders.replacing(path) as file:
        figure.savefig(file, format=path.suffix.lower().removeprefix("."))
    return {
        "file": str(path),
        "what": "picture",
        "virtual": state.stated_virtual,
        "status": status,
        "network_time_ms": state.settled_us / 1000,
    }


def _check_options(path: Path, what: str | None, subject: Mapping[str, str]) -> None:
    suffix = path.suffix.lower()
    if suffix not in _FORMATS:
        raise BadInput(f"Cannot tell the format of {path}. End its name in one of {', '.join(_FORMATS)}.")
    if what is not None and (what not in TABLES or suffix != ".csv"):
        raise BadInput(
            f"--what chooses the table of a .csv file: {', '.join(TABLES)}. The other formats hold all that they can."
        )
    has_unknown_key = any(key not in _SUBJECT_KEYS for key in subject)
    if subject and (suffix != ".nwb" or has_unknown_key):
        raise BadInput(f"--subject is for an .nwb file, with the keys {', '.join(_SUBJECT_KEYS)}.")


def _table_named_by(path: Path) -> str:
    name = path.stem.lower()
    return name if name in TABLES else "spikes"


def _write_arrays(path: Path, journal: Journal, summary: RunSummary, table: str) -> None:
    suffix = path.suffix.lower()
    with folders.replacing(path) as file:
        if suffix == ".csv":
            array_files.write_table(file, journal, table)
        elif suffix == ".mat":
            array_files.write_mat(file, journal, summary)
        else:
            array_files.write_npz(file, journal, summary)


def _write_nwb(path: Path, journal: Journal, summary: RunSummary, subject: Mapping[str, str]) -> None:
    try:
        import_module("pynwb")
    except ImportError:
        raise BadInput(
            'NWB needs the pynwb package. Install "neuron-mimic[nwb]", or export to .mat, .npz or .csv.'
        ) from None
    from mimic.exports.nwb import write_nwb

    with folders.drafting(path) as draft:
        write_nwb(draft, journal, summary, subject)
