"""Drives a run: from the experiment to a scheme, to trains, and back to answers."""
