"""The description of a network: its cells and its synapses."""
