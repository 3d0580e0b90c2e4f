"""Readers of the tables and networks that labs bring."""
