"""Measures and figures of binary neurons and rate units."""
