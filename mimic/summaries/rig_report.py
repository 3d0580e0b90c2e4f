"""The summary of `rig check`, with its report."""

from mimic.summaries.measurement import RigCheckSummary


class ReportedRigCheck(RigCheckSummary):
    """What `check_rig` gives. `report` is a path, or None if `report_problem` says why none was written."""

    report: str | None
    report_problem: str | None
