"""Readers of spike files from other tools."""
