"""What can be known before a cell is spent: the cost of a run, and how faithful it would be."""
