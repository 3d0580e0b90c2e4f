"""The Plotly figures that the report and the live page share.

Each is the plain dictionary that Plotly's script takes, which is many times faster to build than Plotly's objects.
"""

import html
from collections.abc import Mapping, Sequence
from importlib.resources import files
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mimic.analysis.raster import Integers
from mimic.analysis.sweep_samples import SweepSample
from mimic.analysis.sweeps import Floats, Sweep
from mimic.plots.style import BLUE, GREY, ORANGE, RED

Figure = dict[str, Any]

# Above this, spikes are drawn with WebGL. That is faster, but some remote desktops lack it.
MOST_SPIKES_WITHOUT_WEBGL = 20_000

_MOST_LARGE_DOTS = 3000
_MOST_NAMED_TICKS = 30
_LONGEST_TICK = 12
# The buttons are listed, so that none which sends a figure to a server can appear.
_CONFIG = {
    "responsive": True,
    "displaylogo": False,
    "modeBarButtons": [["zoom2d", "pan2d", "autoScale2d", "resetScale2d"]],
}


def plotly_script() -> str:
    """Return Plotly's script, from the installed package."""
    return (files("plotly") / "package_data" / "plotly.min.js").read_text("utf-8")


def figure(traces: list[dict[str, Any]], height: int, **layout: Any) -> Figure:
    """Make a figure with the look that all share."""
    common = {
        "height": height,
        "margin": {"l": 58, "r": 10, "t": 28, "b": 42},
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": "#222"},
        "showlegend": False,
        "hovermode": "closest",
        # The tool that the user has chosen stays when the data change.
        "uirevision": "kept",
    }
    return {"data": traces, "layout": common | layout, "config": _CONFIG}


def axis(title: str, **settings: Any) -> dict[str, Any]:
    """Make an axis with this title."""
    common = {"showline": True, "linecolor": GREY, "ticks": "outside", "showgrid": False, "zeroline": False}
    return {"title": {"text": title, "standoff": 6}, "automargin": True, "exponentformat": "none", **common, **settings}


def dots(x: ArrayLike, y: ArrayLike, color: str, hover: str, **settings: Any) -> dict[str, Any]:
    """Make a trace of dots. `hover` is Plotly's template for the label of one."""
    trace = {"type": "scatter", "mode": "markers", "x": numbers(x), "y": numbers(y)}
    return trace | {"marker": {"color": color, "size": 4}, "hovertemplate": f"{hover}<extra></extra>"} | settings


def line(x: ArrayLike, y: ArrayLike, color: str, hover: str, **settings: Any) -> dict[str, Any]:
    """Make a trace that is a line. NaN leaves a gap in it."""
    return dots(x, y, color, hover, mode="lines", line={"color": color, "width": 1.5}) | settings


def numbers(values: ArrayLike) -> list[Any]:
    """Return numbers for JSON, to three decimals, with None for NaN."""
    array = np.asarray(values)
    if array.dtype.kind == "f":
        array = np.where(np.isnan(array), np.array(None), array.round(3))
    listed: list[Any] = array.tolist()
    return listed


def as_text(text: str) -> str:
    """Escape a user's text. Plotly would otherwise read tags in it, and make links."""
    return html.escape(text, quote=False)


class Spikes(NamedTuple):
    """All the spikes in a stretch of network time. `names` has each node's, if the network's file gave any."""

    times_us: Integers
    nodes: Integers
    from_us: int
    to_us: int
    neurons: int
    names: Sequence[str] | None


def raster_figure(spikes: Spikes, counts: Integers, bin_us: int) -> Figure:
    """Draw a raster above the population rate.

    Args:
        spikes: Those to draw. If they begin at time 0, the two panels zoom together.
        counts: The population's spikes in each whole bin, from time 0.
        bin_us: The width of a bin.
    """
    raster = dots(spikes.times_us / 1000, spikes.nodes, BLUE, "Neuron %{y:d} at %{x:.3f} ms")
    if spikes.names:
        raster["text"] = [as_text(spikes.names[node]) for node in spikes.nodes.tolist()]
        raster["hovertemplate"] = "Neuron %{y:d} (%{text}) at %{x:.3f} ms<extra></extra>"
    if len(spikes.nodes) > _MOST_LARGE_DOTS:
        raster["marker"]["size"] = 2.5
    if len(spikes.nodes) > MOST_SPIKES_WITHOUT_WEBGL:
        raster["type"] = "scattergl"
        raster["marker"] |= {"size": 2, "opacity": max(0.1, (MOST_SPIKES_WITHOUT_WEBGL / len(spikes.nodes)) ** 0.5)}

    starts_ms = np.arange(len(counts)) * bin_us / 1000
    rates_hz = counts * 1e6 / (bin_us * spikes.neurons)
    hover = f"%{{y:.2f}} Hz in the {bin_us / 1000:g} ms from %{{x}} ms"
    rate = line(starts_ms, rates_hz, BLUE, hover, xaxis="x2", yaxis="y2")

    # A spike at the very start would be cut in half by the axis.
    margin_us = (spikes.to_us - spikes.from_us) / 200
    range_ms = [(spikes.from_us - margin_us) / 1000, max(spikes.to_us, 1) / 1000]
    rate_time = axis("Network time (ms)", anchor="y2")
    shapes = []
    if spikes.from_us:
        shapes.append(shaded(spikes.from_us / 1000, spikes.to_us / 1000) | {"xref": "x2", "yref": "y2 domain"})
    else:
        rate_time |= {"matches": "x", "range": range_ms}
    return figure(
        [raster, rate],
        height=520,
        hoverdistance=5,
        shapes=shapes,
        xaxis=axis("", range=range_ms),
        yaxis=axis("Neuron", domain=[0.32, 1], range=[-0.5, spikes.neurons - 0.5], **_node_ticks(spikes)),
        xaxis2=rate_time,
        yaxis2=axis("Rate (Hz)", domain=[0, 0.22], rangemode="tozero", anchor="x2"),
    )


def _node_ticks(spikes: Spikes) -> Mapping[str, Any]:
    """Give every node of a small network a tick, with its name if it has one."""
    if spikes.neurons > _MOST_NAMED_TICKS:
        return {}
    names = spikes.names or [str(node) for node in range(spikes.neurons)]
    return {"tickvals": list(range(spikes.neurons)), "ticktext": [as_text(name[:_LONGEST_TICK]) for name in names]}


def sweep_figures(sample: SweepSample) -> dict[str, Figure]:
    """Draw spikes and failures apart, raw and with the artifact removed. Each pair has one scale."""
    shown = sample.overlay
    opens_ms, _ = sample.window_ms
    every_sweep = shown.spikes + shown.failures
    template_uv = [shown.template.microvolts] if shown.template else []
    raw_uv = [sweep.raw_uv[sweep.times_ms >= opens_ms] for sweep in every_sweep]
    raw_range = _range_of([*raw_uv, np.array(sample.thresholds_uv)])
    cleaned_range = _range_of([sweep.cleaned_uv for sweep in every_sweep] + template_uv)

    figures = {}
    for name, sweeps, color in (("spikes", shown.spikes, BLUE), ("failures", shown.failures, RED)):
        title = f"{name.capitalize()} ({len(sweeps)})"
        raw = [_overlaid(sweeps, [sweep.raw_uv for sweep in sweeps], color)]
        cleaned = [_overlaid(sweeps, [sweep.cleaned_uv for sweep in sweeps], color)]
        if sample.thresholds_uv:
            level_uv = float(np.median(sample.thresholds_uv))
            raw.append(line(sample.window_ms, [level_uv, level_uv], "black", "Threshold: %{y:.0f} µV"))
        if shown.template:
            dashed = {"color": "black", "width": 1.5, "dash": "dot"}
            cleaned.append(line(*shown.template, "black", "The learnt spike: %{y:.0f} µV", line=dashed))
        latencies_ms = [sweep.latency_ms for sweep in sweeps if sweep.latency_ms is not None]
        if latencies_ms:
            ticks = {"color": ORANGE, "symbol": "triangle-down", "size": 7}
            heights = [cleaned_range[1]] * len(latencies_ms)
            cleaned.append(dots(latencies_ms, heights, ORANGE, "Latency: %{x} ms", marker=ticks, cliponaxis=False))
        figures[f"{name}-raw"] = _sweep_panel(raw, f"{title}, raw", sample, raw_range)
        figures[f"{name}-cleaned"] = _sweep_panel(cleaned, f"{title}, artifact removed", sample, cleaned_range)
    return figures


def sweep_legend(sample: SweepSample) -> str:
    """Say what the figures of `sweep_figures` show."""
    sentences = [
        "Grey is outside the detection window, where the raw artifact may run off the scale.",
        "Triangles mark the latencies that were read.",
    ]
    if sample.thresholds_uv:
        sentences.append("The black line is the median level of the fixed threshold, which decides each answer.")
    if sample.overlay.template:
        use = "checks the threshold with" if sample.thresholds_uv else "looks for"
        sentences.append(f"The dotted curve is the latest learnt spike, which the detector {use} at every latency.")
    return " ".join([*sentences, sample.overlay.artifact_note])


def _overlaid(sweeps: Sequence[Sweep], voltages_uv: Sequence[Floats], color: str) -> dict[str, Any]:
    """Join sweeps into one line with gaps, which a browser draws much faster than many."""
    times_ms = np.concatenate([[], *(np.append(sweep.times_ms, np.nan) for sweep in sweeps)])
    microvolts = np.concatenate([[], *(np.append(each, np.nan) for each in voltages_uv)]).round(1)
    thin = {"color": color, "width": 0.7}
    return line(times_ms, microvolts, color, "%{y:.0f} µV at %{x:.2f} ms", line=thin, opacity=0.7)


def _range_of(voltages_uv: Sequence[Floats]) -> list[float]:
    values = np.concatenate(voltages_uv)
    values = values[np.isfinite(values)]
    if not len(values):
        return [-1.0, 1.0]
    margin = 0.08 * float(np.ptp(values)) + 1
    return [round(float(values.min()) - margin, 1), round(float(values.max()) + margin, 1)]


def _sweep_panel(traces: list[dict[str, Any]], title: str, sample: SweepSample, range_uv: list[float]) -> Figure:
    opens_ms, closes_ms = sample.window_ms
    every_sweep = sample.overlay.spikes + sample.overlay.failures
    end_ms = max(closes_ms, *(float(sweep.times_ms.max(initial=0)) for sweep in every_sweep))
    return figure(
        traces,
        height=230,
        title={"text": title, "font": {"size": 13}, "x": 0, "xref": "paper"},
        xaxis=axis("Time after the pulse (ms)", range=[0, end_ms]),
        yaxis=axis("Voltage (µV)", range=range_uv),
        shapes=[shaded(0, opens_ms), shaded(closes_ms, end_ms)],
    )


def shaded(start: float, end: float) -> dict[str, Any]:
    """Make the grey behind a stretch of the horizontal axis."""
    place = {"x0": start, "x1": end, "yref": "paper", "y0": 0, "y1": 1}
    return {"type": "rect", "fillcolor": "#ececec", "line": {"width": 0}, "layer": "below", **place}
