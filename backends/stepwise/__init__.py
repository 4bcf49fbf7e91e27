"""Inputs and probes for simulators on which eilab acts between any two time steps."""
