"""Each scheme on a tiny network. Pulses and spikes are worked out from the paper's appendix; times in ms."""

from tests.support.runs import rows
from tests.support.scripted import run_by_hand


def strong(*times):
    return [(time, "S") for time in times]


def appendix_a(script, **overrides):
    return run_by_hand(
        "discrete-above",
        {"network.neurons": 3, "network.delay_ms": 10, "scheme.memory": 2, "duration_ms": 40} | overrides,
        connections=[(0, 1, 10), (0, 2, 10), (1, 2, 10), (2, 0, 10)],
        history={0: strong(-50, -20), 1: strong(-70, -10), 2: strong(-30, 0)},
        drive=[(10, 0)],
        script=script,
    )


def test_appendix_a():
    pulses, spikes, _ = appendix_a([5, 5, 5, None, 5])
    assert pulses == [
        *strong(0, 30, 60),  # node 0 at 10, after -50 and -20; the first train brings its own first pulse
        *strong(120, 150),  # node 1 at 20, after -70 and -10
        *strong(180, 200),  # node 2 at 20, after -30 and 0
        *strong(230, 250),  # node 0 at 30, after -20 and 10: a failure
        *strong(270, 280),  # node 2 at 30, after 0 and 20
    ]
    assert spikes == [(10, 0), (20, 1), (20, 2), (30, 2)]


def test_preconditioning_comes_first_at_twice_fc_and_the_first_train_chains_onto_it():
    pulses, spikes, _ = appendix_a([5, None], **{"cell.preconditioning_pulses": 3})
    assert pulses == strong(0, 100, 200, 230, 260)
    assert spikes == []


def test_a_faulty_response_answers_nothing_and_its_repeat_is_journaled():
    _, spikes, _ = appendix_a(["timing", 5, None, None])
    assert spikes == [(10, 0)]
    assert rows(".", "SELECT id, node, repeats FROM trains") == [(1, 0, None), (2, 0, 1), (3, 1, None), (4, 2, None)]


def appendix_b(**overrides):
    return run_by_hand(
        "discrete-sub",
        {"network.neurons": 4, "network.delay_ms": 10, "scheme.threshold_inputs": 2, "duration_ms": 40} | overrides,
        connections=[(0, 2, 10), (1, 2, 10), (0, 3, 10), (2, 3, 10)],
        history={
            0: [(-40, "S"), (-20, "w")],
            1: [(-30, "w"), (-10, "S")],
            2: strong(-60, -30),
            3: [(-50, "S"), (-10, "w")],
        },
        drive=[(10, 0), (10, 1), (30, 3)],
        script=[5, 5, None, 5],
    )


def test_appendix_b():
    pulses, spikes, _ = appendix_b(**{"scheme.memory": 2})
    assert pulses == [
        *[(0, "S"), (20, "w"), (50, "S")],  # node 0 at 10
        *strong(70, 90),  # node 1 at 10; the chained strong pulse stands in for its weak one at -30
        *strong(120, 170),  # node 2 at 20 has two inputs: a failure. Node 3 has one, so no probe.
        *[(200, "w"), (210, "S")],  # node 3 at 30, after weak ones at -10 and 20
    ]
    assert spikes == [(10, 0), (10, 1), (30, 3)]


def test_appendix_b_counting_strong_stimulations_keeps_the_weak_ones_between():
    pulses, _, _ = appendix_b(**{"scheme.memory": 1, "scheme.memory_counts": "strong"})
    assert pulses == [
        *[(0, "S"), (20, "w"), (50, "S")],  # node 0, from -40
        *strong(70),  # node 1, from -10
        *strong(120),  # node 2, from -30
        *[(160, "w"), (190, "w"), (200, "S")],  # node 3, from -50
    ]


def test_appendix_c():
    pulses, spikes, counts = run_by_hand(
        "continuous-above",
        {"network.neurons": 3, "scheme.memory": 2, "duration_ms": 30},
        connections=[(0, 1, 8), (0, 2, 11), (1, 0, 9)],
        history={0: strong(-100, -40), 1: strong(-90, -30), 2: strong(-80, -20)},
        drive=[(1, 0), (15, 1)],
        script=[5.013, 4, None, 5],
    )
    assert pulses == [
        *strong(0, 60, 101),  # node 0 at 1 fires at 6.013, which is 6.02 on the grid
        *strong(161, 205.02),  # node 1 at 14.02; the noise at 15 is absorbed
        *strong(265.02, 302.04),  # node 2 at 17.02: a failure
        *strong(343.04, 369.06),  # node 0 at 27.02, after -40 and 1; it fires after the end
    ]
    assert spikes == [(6.013, 0), (18.02, 1)]
    assert counts == {"absorbed": 1}


def appendix_d(connections, drive, script, history=None):
    overrides = {"scheme.look_back_ms": 100, "scheme.segment_ms": 4, "network.neurons": 4, "duration_ms": 30}
    return run_by_hand(
        "continuous-sub", overrides, connections=connections, history=history or {}, drive=drive, script=script
    )


def test_appendix_d():
    pulses, spikes, counts = appendix_d(
        connections=[(0, 2, 6), (1, 2, 7), (0, 3, 6)],
        history={0: [(-150, "S"), (-60, "S"), (-20, "w")], 2: [(-50, "w")]},
        drive=[(1, 0), (2, 1), (20, 3)],
        script=[5, 4, 4.5, None],
    )
    assert pulses == [
        *[(0, "S"), (40, "w"), (61, "S")],  # node 0 at 1; -150 is beyond the look-back
        *strong(161),  # node 1 at 2, after 100 ms of silence
        *[(198.5, "w"), (261, "S")],  # node 2: its inputs at 12 and 13 merge at 12.5
        *[(353, "w"), (361, "S")],  # node 3 at 20; its one input at 12 stayed weak
    ]
    assert spikes == [(6, 0), (6, 1), (17, 2)]
    assert counts == {"absorbed": 0, "merged": 1, "moved": 0}


def test_appendix_d_merges_a_weak_input_once():
    _, spikes, counts = appendix_d(
        connections=[(0, 3, 6), (1, 3, 7), (2, 3, 10)], drive=[(1, 0), (1, 1), (1, 2)], script=[5, 5, 5, 5]
    )
    assert spikes[3:] == [(17.5, 3)]  # 12 and 13 merge; 16 finds no partner
    assert counts["merged"] == 1


def test_appendix_d_moves_a_merge_out_of_a_finished_segment():
    _, spikes, counts = appendix_d(connections=[(0, 2, 3), (1, 2, 1)], drive=[(0, 0), (5, 1)], script=[2, 3, 5])
    assert spikes == [(2, 0), (8, 1), (13, 2)]  # 5 and 9 would merge at 7, but 4 to 8 is done
    assert counts["moved"] == 1
