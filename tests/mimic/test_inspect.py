import json
import re
from pathlib import Path

import numpy as np
import pytest

from mimic.plots import inspection_pictures
from tests.support.fake_rig import fake_rig  # noqa: F401
from tests.support.runs import cli

EDGES = (
    "post,pre,weight,delay_ms,type\n"
    "AVB,RIM,2,3,chem\nDVA,AVA,-1,5,chem\nAVB,AVA,1,4,gap\nAVB,AVA,1,4,gap\nAVA,AVA,1,3,chem\n"
)
SPIKES = "time_ms,unit,amplitude\n250,b,1\n100,a,1\n900,a,1\n"
PULSES = "time_s,latency_ms,strong\n0,4,1\n0.1,,1\n0.2,,0\n0.3,5.5,1\n"


@pytest.fixture
def undrawn(monkeypatch):
    monkeypatch.setattr("mimic.api.inspect_file._draw", lambda *_: None)


def inspected(text, *options, name="file.csv"):
    Path(name).write_text(text, encoding="utf-8")
    return cli("inspect", name, *options)


def summary_of(text, *options, name="file.csv"):
    done = inspected(text, "--json", *options, name=name)
    assert done.exit_code == 0, done.stderr
    return json.loads(done.stdout)


def refusal_of(text, *options, name="file.csv"):
    done = inspected(text, *options, name=name)
    assert (done.exit_code, done.stdout, Path("runs").exists()) == (2, "", False)
    return done.stderr


def test_a_network_is_counted_and_its_rows_are_shown_as_they_were_read(undrawn):
    summary = summary_of(EDGES)
    counts = {"neurons": 4, "edges": 5, "connections": 4, "self_loops": 1, "repeats": 1, "negative_weights": 1}
    extremes = {"most_outputs": 3, "most_inputs": 2, "shortest_delay_ms": 3, "longest_delay_ms": 5}
    assert (counts | extremes).items() <= summary.items()
    assert (summary["used"]["source"], summary["ignored"]) == ("pre", ["type"])
    assert summary["first_rows"][0] == {"source": "RIM", "target": "AVB", "delay_ms": 3, "weight": 2}
    assert json.loads(Path(summary["picture"]).with_suffix(".json").read_text()) == summary
    assert (
        "AVB -> RIM" in inspected(EDGES, "--set", "network.source_column=1", "--set", "network.target_column=2").stdout
    )


def test_negative_weights_are_a_note_until_a_scheme_is_named_that_refuses_them(undrawn):
    refused = refusal_of(EDGES, "--set", "scheme.kind=continuous-above")
    assert refused == cli("run", "continuous-above", "--dry-run", "--set", "network.file=file.csv").stderr
    (note,) = [note for note in summary_of(EDGES)["notes"] if "negative" in note]
    assert "continuous-above" in note and "integrate-and-fire" not in note
    assert summary_of(EDGES, "--set", "scheme.kind=integrate-and-fire")["negative_weights"] == 1


def test_an_experiment_shows_the_network_beside_it_with_its_keys(undrawn):
    Path("lab").mkdir()
    Path("lab/worm.csv").write_text(EDGES)
    scheme = 'scheme.kind = "continuous-above"\n'
    assert "generated" in refusal_of(scheme, name="lab/a.toml")
    summary = summary_of(scheme + '[network]\nfile = "worm.csv"\nwhere = "type=gap"', name="lab/a.toml")
    assert (summary["scheme"], summary["connections"]) == ("continuous-above", 1)


def test_spikes_and_pulses_are_told_apart_and_take_the_options_of_their_commands(undrawn):
    spikes = summary_of(SPIKES, "--duration-s", "2")
    assert (spikes["kind"], spikes["spikes"], spikes["mean_rate_hz"]) == ("spikes", 3, 0.75)
    assert (spikes["first_rows"][0], spikes["ignored"]) == ({"time_ms": 250, "neuron": "b"}, ["amplitude"])
    pulses = summary_of(PULSES.replace("time_s", "Onset"), "--column", "time_s=Onset")
    assert (pulses["kind"], pulses["strong_pulses"], pulses["failures"]) == ("pulses", 3, 2)
    assert pulses["first_rows"][3] == {"time_ms": 300, "strong": True, "fired": True, "latency_ms": 5.5}


def test_a_file_that_two_kinds_fit_is_refused_until_one_is_chosen(undrawn):
    both = "time_ms,neuron,latency_ms\n1,a,4\n2,a,5\n"
    assert "--as spikes or --as pulses" in refusal_of(both)
    assert summary_of(both, "--as", "pulses")["pulses"] == 2


@pytest.mark.parametrize("line", ["{time}.25 {neuron}", "{neuron} {time}.5", "{time} {neuron}"])
def test_spikes_without_a_header_do_not_pass_for_edges(undrawn, line):
    text = "\n".join(line.format(time=100 + 7 * row, neuron=row % 4) for row in range(30))
    assert "spike times" in refusal_of(text)


def test_a_row_of_times_for_each_neuron_does_not_pass_for_a_matrix(undrawn):
    text = "\n".join(" ".join(f"{row + 10 * spike}.5" for spike in range(6)) for row in range(6))
    assert "spike" in refusal_of(text)


def test_the_spikes_of_nest_are_spikes_though_the_reader_of_edges_takes_them_too(undrawn):
    assert summary_of("3\t10.5\n1\t12.25\n3\t14.5\n", name="run.gdf")["kind"] == "spikes"


def test_edges_without_a_header_do_not_pass_for_spikes(undrawn):
    assert summary_of("\n".join(f"{row} {row * 7 % 30}" for row in range(2, 30)))["kind"] == "network"


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("time,neuron\n1,a\n", [], "taken for spike times"),
        ("9.5,0\n2.5,1\n3.5,1\n1.5,0\n", [], "As spike times|taken for spike times"),
        ("time_ms,neuron\n", [], "a header and no rows"),
        ("time,latency\n1,4\n", [], "taken for a table of pulses"),
        ("source,target,time\na,,1\n", [], "taken for a network"),
        (EDGES, ["--set", "network.weight_colum=3"], "Did you mean network.weight_column?"),
        (EDGES, ["--set", "network.neurons=50"], "network.file makes it 4"),
        (EDGES, ["--as", "network", "--start-s", "0"], "--start-s has no use for a network"),
        (PULSES, ["--as", "pulses", "--set", "network.where=a=b"], "--set has no use"),
        (EDGES, ["--as", "graph"], "network, spikes or pulses"),
        (EDGES, ["--to", "file.csv"], "no kind of picture"),
        (EDGES, ["--out", "."], "not empty"),
    ],
)
def test_a_refusal_names_its_cause(text, options, words):
    assert re.search(words, refusal_of(text, *options))


def test_names_stay_text_in_the_terminal_and_the_picture_which_is_never_overwritten():
    text = "source,target\n[red]a,$\\frac$\nb\x1b[2J\u202e,\u795e\n"
    shown = inspected(text, "--to", "net.svg").stdout
    assert "[red]a -> $\\frac$" in shown and "b\\x1b[2J\\u202e -> \u795e" in shown
    picture = Path("net.svg").read_text(encoding="utf-8")
    assert "frac$<" in picture and "\x1b" not in picture
    assert "already exists" in refusal_of(EDGES, "--to", "net.svg")
    assert Path("net.svg").read_text(encoding="utf-8") == picture


def test_binning_in_pieces_loses_no_pair_and_keeps_sources_in_rows(monkeypatch):
    monkeypatch.setattr(inspection_pictures, "_PIECE", 2)
    counts = inspection_pictures._counts(np.array([0, 1, 0, 4, 3]), np.array([4, 4, 0, 4, 1]), (5, 5), (2, 2))
    assert counts.tolist() == [[1, 0, 2], [1, 0, 0], [0, 0, 1]]


@pytest.mark.slow
@pytest.mark.parametrize("text", [EDGES, SPIKES, PULSES], ids=["network", "spikes", "pulses"])
def test_each_kind_is_drawn(text):
    assert Path(summary_of(text)["picture"]).read_bytes().startswith(b"\x89PNG")


def test_a_live_run_shows_how_its_network_was_read_before_it_asks(fake_rig):  # noqa: F811
    Path("ring.csv").write_text("post,pre\nb,a\nc,b\na,c\n")
    small = ["--set", "network.file=ring.csv", "--set", "duration_ms=20", "--set", "cell.preconditioning_pulses=10"]
    done = cli("run", "discrete-above", "--rig", fake_rig(), *small)
    before_the_question, _ = done.stderr.split("Go on?")
    assert done.exit_code == 2 and "source: pre" in before_the_question and "a -> b" in before_the_question
