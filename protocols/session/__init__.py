"""The simulation that a protocol acts on: building, pacing and guarding it."""
