"""Populations of cells, their views and assemblies."""
