"""Projections, their connectors and their types of synapse."""
