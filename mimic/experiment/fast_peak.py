"""What must be said beside the fast peak of a scheme in discrete time.

There every spike falls on a snapshot, one delay after the last. So the spectrum has a line at 1 / delay whatever the
cell does, and that line is no rhythm of the network.
"""

from mimic.experiment.scheme_table import SCHEMES

ONLY_THE_DELAY = "only 1 / delay in discrete time"
IF_DISCRETE = "If time is discrete, the fast peak is only 1 / delay."
"""For a place that does not know the scheme, or shows several."""


def fast_peak_remark(scheme: str) -> str:
    """Return the words to show beside a scheme's fast peak. In continuous time there are none.

    Example:
        >>> fast_peak_remark("discrete-sub"), fast_peak_remark("continuous-sub")
        ('only 1 / delay in discrete time', '')
    """
    return ONLY_THE_DELAY if SCHEMES[scheme].in_snapshots else ""
