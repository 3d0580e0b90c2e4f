"""The contracts that a cell is reached through, and everything on the rig's side of them."""
