"""The results of `plan` and `fidelity` in words."""

from collections.abc import Iterator

from mimic.cli.text_parts import AGREEMENT, clock, labelled, warning_lines
from mimic.experiment.fast_peak import fast_peak_remark
from mimic.summaries.forecast import ComparedFigure, FidelitySummary, PlanSummary
from mimic.summaries.run import BANK

_VERDICTS = {True: "faithful", False: "NOT faithful", None: "cannot tell"}


def plan_lines(plan: PlanSummary) -> Iterator[str]:
    """Yield a plan's cost and warnings."""
    title = f"Plan for {plan['scheme']}, from {plan['pilots']} virtual dry runs"
    if plan["scaled_up"]:
        title += " of a smaller copy"

    network = f"{plan['neurons']:,} neurons for {plan['duration_ms']:,.0f} ms"
    if plan["cells"] > 1:
        network += f" on {plan['cells']} cells"

    low_s, high_s = plan["rig_time_range_s"]
    rig_time = f"{clock(plan['rig_time_s'])} (from {clock(low_s)} to {clock(high_s)})"
    by_planner = [f"{kind} {clock(seconds)}" for kind, seconds in plan["rig_time_by_planner_s"].items()]
    rate_hz = plan["stimulation_rate_hz"]
    rate = "none" if rate_hz is None else f"{rate_hz:g} Hz of strong pulses"

    yield title
    yield from labelled(
        {
            "Network": network,
            "Rig time": f"{rig_time}, after {clock(plan['preconditioning_s'])} of preconditioning",
            "By planner": ", ".join(by_planner) if len(by_planner) > 1 else "",
            "Pulses": f"{plan['pulses']:,}, for {plan['probes']:,} probes",
            "Stimulation": f"{rate}, against an fc of {plan['critical_frequency_hz']:g} Hz",
            "Disk": f"{plan['disk_mb']:,g} MB dry, {plan['disk_on_a_rig_mb']:,g} MB with a rig's waveforms",
        }
    )
    yield from warning_lines(plan, plan["notes"])


def fidelity_lines(summary: FidelitySummary) -> Iterator[str]:
    """Yield the verdict, a table of the compared figures, and any advice."""
    runs = f"{summary['seeds']} seeds of {summary['duration_ms']:,.0f} ms"
    where = "on a bank, against virtual neurons" if summary["source"] == BANK else "on a virtual neuron"
    yield f"{summary['scheme']} {where}, {runs}: {_VERDICTS[summary['faithful']]}"
    yield f"  {'':<22} {'mimicked':<16} {'simulated':<16} difference (95%)"
    for name, figure in summary["figures"].items():
        yield _figure_line(name, figure)
    remark = fast_peak_remark(summary["scheme"])
    if remark:
        yield f"  The fast peak is {remark}, so it says nothing of the cell."
    if summary["advice"]:
        yield summary["advice"]


def _figure_line(name: str, figure: ComparedFigure) -> str:
    mimicked = simulated = difference = ""
    if "mimicked" in figure:
        mimicked = _with_margin(figure["mimicked"], figure["mimicked_margin"])
        simulated = _with_margin(figure["simulated"], figure["simulated_margin"])
    if figure["difference_ci"]:
        low, high = figure["difference_ci"]
        difference = f"{low:+.1%} to {high:+.1%}"
    return f"  {name:<22} {mimicked:<16} {simulated:<16} {difference:<19} {AGREEMENT[figure['agrees']]}"


def _with_margin(value: float | None, margin: float | None) -> str:
    return "none" if value is None else f"{value:.2f} +- {margin or 0:.2f}"
