"""Drivers for real arrays, and the conformance suite for any driver."""
