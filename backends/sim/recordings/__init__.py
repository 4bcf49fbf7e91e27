"""Recording cells, and giving the recordings as Neo objects and files."""
