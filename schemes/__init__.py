"""Networks, and the schemes of Goldental et al. (2015) as state machines with no clock or I/O."""
