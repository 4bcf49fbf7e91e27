"""Experiment files: reading, layering and checking them."""
