import ast
import json
from pathlib import Path

import numpy as np
import pytest

import mimic
from hardware import plugins
from mimic.api.paper_contract import CONSISTENCY, LIVING, SIMULATION, Workspace, near, within
from mimic.errors import BadInput
from mimic.experiment import random_draws
from mimic.experiment.loader import load_experiment
from mimic.papers import mimicked_networks
from mimic.papers.experiment_runs import EXPERIMENTS, Job, run_job, with_weak_links
from mimic.papers.oscillations import mean_field
from mimic.papers.vardi.single_cell import two_rates
from tests.support.runs import cli


def install(monkeypatch, **papers):
    monkeypatch.setattr(plugins, "installed", lambda _: list(papers))
    monkeypatch.setattr(plugins, "load", lambda _, name: papers[name])


def test_without_a_name_it_lists_the_five_papers():
    listed = json.loads(cli("reproduce", "--json").stdout)
    assert len(listed) == 6 and all(listed.values())
    assert all(name in cli("reproduce").stdout for name in listed)


def test_an_unknown_paper_or_a_used_folder_is_refused_before_any_work():
    assert "Did you mean vardi-2015?" in cli("reproduce", "Vardi").stderr
    Path("used").mkdir()
    Path("used/mine.txt").touch()
    assert cli("reproduce", "all", "--out", "used").exit_code == 2
    assert [path.name for path in Path().rglob("*")] == ["used", "mine.txt"]


def test_all_shows_each_disagreement_with_its_cause_and_goes_on_past_a_missing_extra(monkeypatch):
    def lacking(workspace):
        raise BadInput("It needs an extra.")

    def mixed(workspace):
        yield near("1", "close", np.float64(1.04), 1, 0.05, "Not shown.")
        yield near("2", "far", 1.06, 1, 0.05, "Too few trials.")
        yield within("3", "missing", None, "some", above=0)

    install(monkeypatch, a=lacking, b=mixed)
    printed = cli("reproduce", "all", "--out", "all").stdout
    assert printed.count("DIFFERS") == 2 and "1 of 3 agree" in printed and "virtual" in printed
    assert all(
        text in printed for text in ("Skipped: It needs an extra.", "2: Too few trials.", "3: We know no cause.")
    )
    assert "Not shown" not in printed
    saved = json.loads(Path("all/reproduction.json").read_text())
    assert [row["agrees"] for row in saved["papers"]["b"]["comparisons"]] == [True, False, False]
    assert cli("reproduce", "a").exit_code == 2


def test_an_interruption_keeps_the_finished_papers_and_says_that_it_is_unfinished(monkeypatch):
    def quick(workspace):
        yield near("1", "rounded", 1.23456, paper=1, share=0.5)
        yield near("2", "not a number", float("nan"), paper=1, share=0.5)

    def interrupted(workspace):
        raise KeyboardInterrupt

    install(monkeypatch, a=quick, b=interrupted)
    with pytest.raises(KeyboardInterrupt):
        mimic.reproduce("all", out="all")
    saved = json.loads(Path("all/reproduction.json").read_text())
    assert not saved["finished"]
    assert [row["ours"] for row in saved["papers"]["a"]["comparisons"]] == [1.235, None]
    assert mimic.reproduce("a").summary["finished"]


def test_the_classes_are_counted_apart_over_papers_and_seeds(monkeypatch):
    def paper(workspace):
        seed = workspace.seed
        (workspace.folder / "picture").touch(exist_ok=False)
        yield near("1", "always", 1, paper=1, share=0.1, evidence=CONSISTENCY)
        yield within(
            "2", "at first", seed, "low", below=7, cause=f"Seed {seed}.", evidence=SIMULATION, papers_bound=True
        )
        yield near("3", "never", None, paper=1, share=0.1, evidence=LIVING)

    install(monkeypatch, a=paper, b=paper)
    printed = cli("reproduce", "all", "--seed", "5", "--seeds", "3", "--out", "all").stdout
    saved = json.loads(Path("all/reproduction.json").read_text())
    assert (saved["seed"], saved["seeds"]) == (5, [5, 6, 7])
    assert Path("all/b/seed-7/picture").exists()

    row = saved["papers"]["a"]["comparisons"][1]
    assert (row["ours"], row["agrees"], row["ours_by_seed"], row["seeds_agreeing"]) == (5, True, [5, 6, 7], 2)
    assert {name: list(counts.values()) for name, counts in saved["classes"].items()} == {
        "living": [2, [0, 0, 0], 0, 2, 2],
        "simulation": [2, [2, 2, 0], 0, 0, 0],
        "consistency": [2, [2, 2, 2], 2, 0, 2],
    }
    assert saved["papers"]["b"]["classes"]["living"]["rows"] == 1

    lines = [" ".join(line.split()) for line in printed.splitlines()]
    assert "2 at first 5 to 7 low < 7 DIFFERS (2 of 3 seeds agree)" in lines
    assert "1 always 1 1 10% (a) agrees (3 of 3 seeds agree)" in lines
    assert "* 2: Seed 7." in lines
    assert "The papers' own simulations: 0 of 2 agree with every seed, 2 with some, 0 with none; 0 marked (a)" in lines


def test_a_row_that_a_seed_leaves_out_does_not_agree_and_rows_of_one_name_stay_apart(monkeypatch):
    def paper(workspace):
        if workspace.seed == 2:
            yield near("1", "rare", 1, paper=1, share=0.1)
        yield near("2", "twice", 1, paper=1, share=0.1)
        yield near("2", "twice", 9, paper=1, share=0.1)

    install(monkeypatch, a=paper)
    summary = mimic.reproduce("a", seeds=2).summary
    rows = summary["papers"]["a"]["comparisons"]
    assert [row["ours_by_seed"] for row in rows] == [[1, 1], [9, 9], [None, 1]]
    assert [row["seeds_agreeing"] for row in rows] == [2, 0, 1]
    assert list(summary["classes"]) == ["unclassed"]


@pytest.mark.parametrize("flags", [("--seeds", "0"), ("--seeds", "101"), ("--seed", "2147483647", "--seeds", "2")])
def test_seeds_out_of_range_are_refused_before_any_work(flags):
    refused = cli("reproduce", "all", *flags)
    assert refused.exit_code == 2 and f"{flags[0]} must be from" in refused.stderr
    assert not list(Path().iterdir())


def test_every_comparison_of_the_five_papers_is_given_a_class():
    trees = [ast.parse(file.read_text(encoding="utf-8")) for file in EXPERIMENTS.parent.rglob("*.py")]
    calls = [node for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Call)]
    comparisons = [ast.unparse(call) for call in calls if ast.unparse(call.func) in ("near", "within")]
    assert len(comparisons) > 40
    assert [call for call in comparisons if "evidence=" not in call] == []


@pytest.mark.parametrize("file", sorted(EXPERIMENTS.glob("*.toml")), ids=lambda path: path.stem)
def test_every_packaged_experiment_loads(file):
    assert load_experiment(file, {}).duration_ms >= 30_000


def test_the_single_cell_figures_are_drawn_and_only_living_cell_measurements_differ():
    workspace = Workspace(Path(), 1, False, 1, print)
    found = [*mimicked_networks.short_memory(workspace), *two_rates(workspace)]
    differing = [(each.figure, each.paper, each.evidence) for each in found if not each.agrees]
    assert differing == [("10A", 4, LIVING), ("10B", 0.6, LIVING), ("10B", 0.3, LIVING)]
    assert sorted(path.name for path in Path().glob("*.png")) == ["figure-10.png", "figure-2.png"]


def test_extra_links_raise_the_rate_of_vardis_network_and_weak_ones_are_added_to_it():
    small = {"network.neurons": 300, "duration_ms": 3000, "virtual_neuron.stretch_pulses": 1000}
    jobs = [Job(EXPERIMENTS / "vardi-11c.toml", 1, small | {"network.extra_degree": each}) for each in (0.1, 0.4)]
    sparse, dense = map(run_job, jobs)
    assert 4 < sparse.rate_hz(1) < dense.rate_hz(1) - 0.5 < 10
    job = with_weak_links(jobs[1], Path("net.csv").absolute(), degree=3, weight=0.01)
    before, after = (
        list(random_draws.connections(load_experiment(each.experiment, each.overrides, seed=1)))
        for each in (jobs[1], job)
    )
    assert [each[:2] for each in after if each.weight >= 2] == [each[:2] for each in before]
    assert len(after) - len(before) == pytest.approx(900, abs=100)


def test_extra_degree_adds_that_many_connections_on_average_and_none_twice():
    ring = {"network.neurons": 300, "network.degree": 1, "network.extra_degree": 0.4}
    made = [
        [each[:2] for each in random_draws.connections(load_experiment("discrete-above", ring, seed=n))]
        for n in range(30)
    ]
    assert all(len(set(pairs)) == len(pairs) for pairs in made)
    assert np.mean([len(pairs) for pairs in made]) == pytest.approx(420, abs=6)


def test_the_susceptibility_is_the_mean_chance_over_the_last_interval():
    assert mean_field.susceptibility(np.array([1.0, 1, 1, 1]), 0.25) == 0.25
    assert mean_field.susceptibility(np.array([0.0, 1, 0, 0]), 0.25) == 0.5
    assert mean_field.susceptibility(np.array([0.5, 0, 0, 0]), 0.25) == 0.5 * 0.25 + 0.5


def test_the_mean_field_is_faster_with_a_higher_critical_frequency():
    slow, fast = (mean_field.mean_field_spectrum(2, 12.5, hz, seed=1).slow_peak_hz for hz in (5.7, 12))
    assert slow == pytest.approx(4.4, rel=0.1) and fast > slow + 1
