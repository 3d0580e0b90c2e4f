"""Draws every picture in docs/pictures from the product itself. All cells are virtual, and each picture says so.

python docs/tools/draw.py                   all of them
python docs/tools/draw.py method signals    only those groups
"""

import contextlib
import dataclasses
import io
import itertools
import random
import sys
import tempfile
from pathlib import Path

import networkx
import numpy as np
from PIL import Image

import mimic
from hardware.endpoint import Train
from hardware.rig.listener import make_detector
from hardware.rig.open_device import OpenDevice
from hardware.rig.player import Player
from mimic.analysis.sweeps import overlay
from mimic.api.inspect_file import inspect_file
from mimic.experiment.rig_file import load_rig
from mimic.inputs.recordings.contract import Choices
from mimic.plots.style import BLUE, GREY, RED, SHADE, paper_figure
from virtual_neuron.roughness import ORDINARY

ROOT = Path(__file__).resolve().parents[2]
PICTURES = ROOT / "docs" / "pictures"
WIDTH_PX = 1200
COLOURS = 200

WINDOW_MS = (2, 10)
INTERVAL_US = 100_000
PULSES = 450
SWEEPS_SHOWN = 30

QUIET = {"device.evoked_unit_share": 0, "device.stray_unit_hz": 0}
# Each picture's title, and the keys of the rig file that plant its trouble on an ordinary array.
SIGNALS = {
    "good": ("A good cell", {}),
    "noise": ("A faint spike", {"device.spike_uv": 35, "device.coloured_noise_uv": 9}),
    "saturation": ("A saturated amplifier", {"device.saturation_ms": 4.6, "device.rail_uv": 1000}),
    "artifact": (
        "An artifact that rings and varies",
        {"device.ring_uv": 3000, "device.ring_ms": 2.5, "device.ring_hz": 1200, "device.tail_variation": 0.3},
    ),
    "window": ("A spike at the window's end", {"device.latency_drift_ms": 4.9, "device.change_over_s": 35}),
    "other-unit": ("Other neurons", {"device.evoked_unit_share": 0.5, "device.stray_unit_hz": 40}),
    "weak-pulses": ("Weak pulses that fire the cell", {"device.weak_fires_share": 0.4}),
    "threshold": ("A fixed threshold that is too high", {"detection.threshold_uv": 125, "device.tail_uv": -200}),
    "pulse-times": ("Pulses later than reported", {"device.pulse_delay_us": 1000, "device.saturation_ms": 0.5}),
}


def save_small(source, name, width_px=WIDTH_PX):
    """Store a picture with few colours, and no wider than the manual needs."""
    image = Image.open(source).convert("RGB")
    if image.width > width_px:
        image = image.resize((width_px, image.height * width_px // image.width), Image.Resampling.BOX)
    small = image.quantize(COLOURS, Image.Quantize.MEDIANCUT, dither=Image.Dither.NONE)
    small.save(PICTURES / f"{name}.png", optimize=True)


@contextlib.contextmanager
def picture(name, title, height_in):
    """Yield a figure in the product's style, labelled virtual, and store it on leaving."""
    file = io.BytesIO()
    with paper_figure(file, height_in, dpi=160) as figure:
        figure.set_layout_engine("constrained")
        figure.suptitle(f"{title}  (VIRTUAL cell)", fontsize=11, fontweight="bold")
        yield figure
        for axes in figure.axes:
            axes.tick_params(labelsize=9)
            axes.xaxis.label.set_size(10)
            axes.yaxis.label.set_size(10)
    save_small(file, name)


def title(axes, words):
    axes.set_title(words, loc="left", fontsize=10)


def play(keys, intervals_us, strong):
    """Play pulses on an ordinary virtual array, with these keys changed, and return the response to each."""
    ordinary = {f"device.{key}": value for key, value in ORDINARY.items()}
    settings, driver = load_rig(None, {"driver": "virtual", "device.speed": 1e6} | ordinary | QUIET | keys)
    device = OpenDevice(driver, settings)
    window_us = (1000 * WINDOW_MS[0], 1000 * WINDOW_MS[1])
    detector = make_detector(device, tuple(settings.cells[0]), window_us)
    player = Player(device, window_us, [100 * INTERVAL_US], True, [detector])
    # The rig keeps the voltage after each train's last pulse, so each pulse gets a train of its own.
    trains = []
    for number, interval_us in enumerate(intervals_us, 1):
        trains.append(Train(number, (interval_us,), (True, strong[number - 1]), True, interval_us))
    player.play(trains)
    responses = []
    while not player.idle:
        responses += [response for response in player.step() if response.train]
    driver.close()
    return responses


def draw_signals():
    """Draw the sweeps of a good cell, and of each bad signal."""
    for name, (words, keys) in SIGNALS.items():
        last_are_strong = name != "weak-pulses"
        strong = [True] * (PULSES - SWEEPS_SHOWN) + [last_are_strong] * SWEEPS_SHOWN
        responses = play(keys, [INTERVAL_US] * PULSES, strong)
        shown = [response for response in responses[-SWEEPS_SHOWN:] if response.waveforms]
        waveforms = [as_reported(response) for response in shown]
        sweeps = overlay(waveforms, [response.latencies_us[-1] for response in shown], WINDOW_MS)
        with picture(f"signal-{name}", words, 2.7) as figure:
            draw_sweeps(figure, sweeps, keys.get("detection.threshold_uv"))


def as_reported(response):
    """Return the last pulse's sweep, timed from the device's report. The rig itself times it from the artifact."""
    waveform = response.waveforms[-1]
    return dataclasses.replace(waveform, start_us=waveform.start_us + response.signal.pulse_delay_us)


def draw_sweeps(figure, sweeps, threshold_uv):
    raw, cleaned = figure.subplots(1, 2, sharex=True)
    kinds = [(sweeps.spikes, BLUE, "read as a spike"), (sweeps.failures, RED, "read as a failure")]
    for group, colour, label in kinds:
        for sweep in group:
            raw.plot(sweep.times_ms, sweep.raw_uv, color=colour, linewidth=0.4)
            cleaned.plot(sweep.times_ms, sweep.cleaned_uv, color=colour, linewidth=0.4)
        cleaned.plot([], [], color=colour, label=f"{label} ({len(group)})")
    if threshold_uv:
        cleaned.axhline(-threshold_uv, color="black", linestyle="--", linewidth=1, label="threshold")
    for axes in (raw, cleaned):
        for edge_ms in WINDOW_MS:
            window = axes.axvline(edge_ms, color=GREY, linestyle=":", linewidth=1)
        axes.set(xlabel="Time after the pulse (ms)", ylabel="Voltage (µV)")
    window.set_label("detection window")
    raw.set_xlim(left=-0.3)
    title(raw, "As recorded")
    title(cleaned, "Without the estimated artifact")
    figure.legend(loc="outside lower center", ncols=4, frameon=False, fontsize=9)


def draw_phase():
    """Draw the way into the intermittent phase, and the firing rate that levels off."""
    with picture("phase", "The intermittent phase", 2.7) as figure:
        stretch, rates = figure.subplots(1, 2, width_ratios=[3, 2])
        latencies_ms = latencies_at(10)
        stretch.plot(latencies_ms, ".", color=BLUE, markersize=2)
        failed = np.flatnonzero(np.isnan(latencies_ms))
        stretch.plot(failed, np.full(len(failed), 0.94), "|", color=RED, transform=stretch.get_xaxis_transform())
        stretch.text(0.02, 0.96, "failures", color=RED, transform=stretch.transAxes, fontsize=9, va="top")
        stretch.set(xlabel="Pulse", ylabel="Latency (ms)", ylim=(2.7, 6.2))
        title(stretch, "Pulses at 10 Hz, from rest")

        pulse_rates_hz = [2, 4, 6, 10, 15, 20]
        firing_hz = [rate_hz * np.isfinite(latencies_at(rate_hz)[-600:]).mean() for rate_hz in pulse_rates_hz]
        rates.plot(pulse_rates_hz, firing_hz, "o-", color=BLUE)
        rates.axhline(5, color=GREY, linestyle="--", linewidth=0.8)
        rates.text(0.5, 5.2, "fc", color=GREY, fontsize=10)
        rates.set(xlabel="Pulses per second", ylabel="Spikes per second", xlim=(0, 21), ylim=(0, 7))
        title(rates, "Firing levels off at fc")


def latencies_at(rate_hz, pulses=1000):
    interval_us = 20 * round(1e6 / rate_hz / 20)
    responses = play({"device.neuron.critical_frequency_hz": 5}, [interval_us] * pulses, [True] * pulses)
    return np.array([response.latencies_us[-1] for response in responses], dtype=float) / 1000


def draw_raster():
    """Draw the upper panels of what `python start.py` gives, which leave the README's commands on its first screen."""
    result = mimic.run("discrete-above", dry_run=True, seed=1)
    whole = Image.open(result.folder / "raster.png")
    whole.crop((0, 0, whole.width, round(0.66 * whole.height))).save("top.png")
    save_small("top.png", "raster", width_px=720)


def draw_method():
    """Follow one real answer of a small dry run from the network to the raster."""
    small = {"network.neurons": 12, "duration_ms": 1500}
    result = mimic.run("discrete-above", dry_run=True, seed=2, overrides=small)
    mimic.export(result.folder, "run.npz")
    run = np.load("run.npz")
    times_ms = run["spikes_time_ms"]
    neurons = run["spikes_neuron"]
    late = []
    for time_ms, neuron in zip(times_ms, neurons, strict=True):
        if time_ms > 900:
            late.append(mimic.audit(result.folder, float(time_ms), int(neuron)))
    # The one whose pulses lie furthest apart is the easiest to read.
    evidence = max(late, key=lambda each: np.diff(each["rig_times_ms"]).min())
    node = evidence["neuron"]
    now_ms = evidence["stimulated_ms"]
    pulses_ms = np.array(evidence["rig_times_ms"])

    with picture("method", "One cell answers for every node in turn", 5.2) as figure:
        panels = figure.subplot_mosaic("AB;AC;DD", width_ratios=[2, 3], height_ratios=[1, 1, 1.5])
        draw_network(panels["A"], zip(run["connections_source"], run["connections_target"], strict=True), node)

        draw_stimulations(panels["B"], pulses_ms - pulses_ms[-1] + now_ms, 1, "now")
        panels["B"].set_xlabel("Network time (ms)")
        title(panels["B"], f"B  The last stimulations of node {node}")

        draw_stimulations(panels["C"], pulses_ms, 1000, "test pulse:\nthe cell fires")
        panels["C"].set_xlabel("Rig time (s)")
        title(panels["C"], "C  The same intervals, played to the cell")

        raster = panels["D"]
        done = times_ms <= now_ms
        raster.plot(times_ms[done], neurons[done], "|", color=BLUE, markersize=6, markeredgewidth=1.5)
        raster.plot(now_ms, node, "o", color=RED, fillstyle="none", markersize=12, markeredgewidth=1.5)
        raster.axvspan(now_ms + 25, now_ms + 250, color=SHADE)
        raster.text(now_ms + 137, 5.5, "still to\nbe asked", ha="center", va="center", color=GREY, fontsize=10)
        raster.set(xlabel="Network time (ms)", ylabel="Node", xlim=(0, now_ms + 250), ylim=(-1, 12.5))
        title(raster, f"D  The cell's spike becomes node {node}'s")


def draw_network(axes, edges, node):
    graph = networkx.DiGraph(sorted((int(source), int(target)) for source, target in edges))
    places = networkx.circular_layout(sorted(graph))
    fills = ["#F5B48C" if each == node else SHADE for each in graph]
    arrows = [RED if target == node else "0.6" for _, target in graph.edges]
    networkx.draw(graph, places, axes, with_labels=True, node_color=fills, edge_color=arrows, font_size=9)
    title(axes, "A  The network, in the computer")


def draw_stimulations(axes, times_ms, ms_per_unit, last_words):
    times = times_ms / ms_per_unit
    axes.vlines(times[:-1], 0, 1, color="black")
    axes.vlines(times[-1], 0, 1, color=RED, linewidth=2.5)
    for middle, interval_ms in zip((times[1:] + times[:-1]) / 2, np.diff(times_ms), strict=True):
        axes.text(middle, 0.45, f"{interval_ms:.0f}\nms", ha="center", va="center", color=GREY, fontsize=9)
    span = times[-1] - times[0]
    axes.text(times[-1] + 0.03 * span, 0.5, last_words, color=RED, va="center", fontsize=10)
    axes.set(xlim=(times[0] - 0.03 * span, times[-1] + 0.4 * span), ylim=(0, 1.1), yticks=[])
    axes.spines["left"].set_visible(False)


def write_circuit(path):
    """Write the made-up network of docs/files.md: three groups in a ring, of which the last inhibits."""
    draws = random.Random(1)
    names = [f"{group}{number}" for group in "ABC" for number in range(1, 9)]
    lines = ["pre,post,weight,delay_ms,contacts"]
    for source, target in itertools.permutations(names, 2):
        chance = 0.5 if source[0] + target[0] in "ABCA" else 0.08
        if draws.random() < chance:
            weight = (0.2 + draws.random()) * (-1 if source[0] == "C" else 1)
            lines.append(f"{source},{target},{weight:.1f},{8 + 4 * draws.random():.1f},{1 + len(lines) % 5}")
    path.write_text("\n".join(lines) + "\n")


def draw_inspection():
    """Draw that network as `mimic inspect` does."""
    path = Path("circuit.csv")
    write_circuit(path)
    summary = inspect_file(path, kind=None, overrides={}, choices=Choices())
    save_small(summary["picture"], "inspect")


def draw_tutorial():
    """Follow the tutorial, and keep the pictures that it makes."""
    # The tests are no installed package.
    sys.path.insert(0, str(ROOT))
    from tests.support.browser import screenshot_of_watch
    from tests.support.tutorial import follow_tutorial

    follow_tutorial()
    save_small("runs/scan/scan.png", "tutorial-scan")
    save_small("scope.png", "tutorial-scope")
    save_small(next(Path("runs").glob("*/characterize.png")), "tutorial-cell")
    save_small("runs/first/raster.png", "tutorial-raster")
    screenshot_of_watch(Path("runs/first"), "watch.png", width=1200, height=800)
    save_small("watch.png", "tutorial-watch")


GROUPS = {
    "raster": draw_raster,
    "method": draw_method,
    "phase": draw_phase,
    "signals": draw_signals,
    "inspect": draw_inspection,
    "tutorial": draw_tutorial,
}

if __name__ == "__main__":
    for group in sys.argv[1:] or GROUPS:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            GROUPS[group]()
