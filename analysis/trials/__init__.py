"""Measures that compare the trials of a protocol."""
