"""Poisson input, injected currents and noise."""
