"""Judges from a cell's own responses whether the method holds for it. docs/does-it-hold.md explains the checks.

The method assumes that a response depends on the last M intervals and on nothing else. No formula is assumed here.
A flexible function of those intervals is fitted, and then each check asks whether something else still predicts.

    trials.py     the strong pulses, as arrays
    shape.py      the flexible function
    sums.py       running sums, so that memory does not grow with the run
    effects.py    from those sums, the size of each effect
    verdicts.py   from the effects, the verdicts
    words.py      what each verdict means, and what to do
    of_run.py     all that for the cells of a journal
    live.py       the same, while the run goes on
"""
