"""The description of a network: its cells, synapses and inputs."""
