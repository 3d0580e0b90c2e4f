"""Neuron models, and the endpoint that puts one in place of a living cell."""
