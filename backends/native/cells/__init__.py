"""The cells that communicate by spikes: neurons, binary threshold neurons and spike sources."""
