"""The recorder, and a monitor for each thing that can be recorded."""
