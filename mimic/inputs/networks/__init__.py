"""Networks from edge lists, matrices and graphs. docs/networks.md gives the rules."""
