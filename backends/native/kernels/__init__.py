"""Compiling and scheduling the stages of a time step, and the instructions that they use."""
