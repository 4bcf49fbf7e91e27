"""Seeded combinations of protocol, cell, input, wiring and backend, held to common rules."""
