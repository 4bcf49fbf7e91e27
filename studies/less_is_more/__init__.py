"""Liang, Wang and Zhou (2021): modular networks with self-sustained activity."""
