"""Experiment files: their keys, presets, rules, loading and writing."""
