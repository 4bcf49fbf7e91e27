"""Brunel (2000): a sparse random network of integrate-and-fire neurons."""
