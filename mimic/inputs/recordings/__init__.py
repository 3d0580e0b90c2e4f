"""Readers of a lab's own spike times. `formats.read_recording` is the way in."""
