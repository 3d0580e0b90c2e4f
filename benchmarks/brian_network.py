"""Fig. 4D of the oscillations paper as a whole Brian2 script, for simulate.py. It imports nothing of ours.

Its arguments are a simulation's folder, for the connections and settings, a folder to build in, and a CSV to write.
"""

import sqlite3
import sys
import tomllib
from pathlib import Path

import brian2 as b
import numpy as np

simulation, build, raster = map(Path, sys.argv[1:])
experiment = tomllib.loads((simulation / "experiment.toml").read_text())
neuron = experiment["virtual_neuron"]
connections = sqlite3.connect(simulation / "journal.sqlite").execute("SELECT source, target, delay_us FROM connections")
sources, targets, delays_us = np.array(connections.fetchall()).T

b.set_device("cpp_standalone", directory=str(build), with_output=False)
# Its warning is of two inputs in one step, which the first line of `on_input` deals with.
b.BrianLogger.suppress_hierarchy("brian2.codegen.generators.base")
b.defaultclock.dt = 0.05 * b.ms
b.seed(experiment["seed"])
names = {"fc": neuron["critical_frequency_hz"] * b.Hz, "share": -np.expm1(-neuron["alpha"])}
group = b.NeuronGroup(
    experiment["network"]["neurons"],
    "dv/dt = -v / (20 * ms) : 1 (unless refractory)\nmean : second\ncrossed : second",
    threshold="v > 1",
    reset="v = -0.5",
    refractory=2 * b.ms,
    method="exact",
    namespace=names,
)
# Every input is above threshold, so the failure is drawn on arrival, which spares Brian2 a test at every step.
on_input = """
    counts = int(t - crossed_post >= 2 * ms)
    mean_post += counts * share * (t - crossed_post - mean_post)
    crossed_post += counts * (t - crossed_post)
    v_post += counts * (0.2 - v_post + 2 * int(rand() < mean_post * fc))"""
synapses = b.Synapses(group, group, on_pre=on_input, namespace=names)
synapses.connect(i=sources, j=targets)
synapses.delay = delays_us * b.us + neuron["plateau_latency_ms"] * b.ms
group.mean = "0.5 / fc"
group.crossed = "-rand() / fc"
group.v = "2 * int(rand() < 0.05)"
monitor = b.SpikeMonitor(group)
b.Network(group, synapses, monitor).run(experiment["duration_ms"] * b.ms)
spikes = np.column_stack([monitor.t / b.ms, monitor.i])
np.savetxt(raster, spikes, fmt="%.3f,%d", header="time_ms,neuron", comments="")
