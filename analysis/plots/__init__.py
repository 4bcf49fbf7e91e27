"""The style of all figures, and the figures of protocols and sweeps."""
