"""Tells from the artifacts of a few pulses whether they reach the array when, where and as strongly as asked."""
