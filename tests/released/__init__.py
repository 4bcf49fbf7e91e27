"""Holds eilab to what release 0.2.0 did. See write_pins.py for where the pins come from."""
