"""A bank: responses that were recorded beforehand, and that answer probes without the cell. See docs/bank.md.

sources.py      reads the recorded pulses from a folder or a table
history.py      the numbers by which a node's history and a recorded pulse's are compared
tree.py         sorts the recorded pulses into groups of like history
bank.py         one cell's bank: its usable pulses, its checks and its groups
library.py      a run's banks as flat arrays, and the nodes that draw from them
figures.py      coverage, reuse, and the uncertainty that comes from a bank's size
stored.py       the banks in a run's journal
new_run.py      puts them there
"""
