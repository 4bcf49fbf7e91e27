"""Measures of the wiring itself: its structure and its eigenvalues."""
