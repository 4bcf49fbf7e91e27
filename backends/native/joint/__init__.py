"""Stochastic binary neurons and rate units, whose populations one engine advances together."""
