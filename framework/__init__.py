"""Experiments on excitatory-inhibitory neural networks."""
