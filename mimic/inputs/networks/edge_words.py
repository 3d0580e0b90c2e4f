"""The words with which a file says that an edge inhibits, or connects both ways. All are in lower case."""

EXCITES = frozenset(("+", "e", "ex", "exc", "excitatory", "excitation", "positive"))
INHIBITS = frozenset(("-", "\u2212", "i", "in", "inh", "inhibitory", "inhibition", "negative"))
INHIBITORY_TRANSMITTERS = frozenset(("gaba", "gabaergic", "glycine"))
FLAGS_INHIBITION = frozenset(("inhibitory", "is inhibitory", "is inh"))
FLAGS_EXCITATION = frozenset(("excitatory", "is excitatory", "is exc"))
"""These two are headers, of columns that say true or false."""

BOTH_WAYS = frozenset(("undirected", "mutual", "false", "no", "0"))
"""The last three are for a column headed `directed`."""
ONE_WAY = frozenset(("directed", "true", "yes", "1"))
