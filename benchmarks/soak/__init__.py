"""Kills the orchestrator, the broker and the rig at random, and judges each run by the device's own log.

docs/benchmarks.md gives the method. The parts are:

    plan.py        what is run, and who is killed when
    device.py      the virtual MEA that outlasts its rig, and its logs
    processes.py   the three processes
    trial.py       one run under kills
    evidence.py    reads what a run left behind
    judge.py       the verdict on its answers, with pulse_judge.py for its pulses
    verdict.py     the kinds of violation
"""
