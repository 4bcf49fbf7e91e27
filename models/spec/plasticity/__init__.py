"""The rules by which synapses change, with their keys and checks."""
