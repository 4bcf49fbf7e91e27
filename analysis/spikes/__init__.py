"""Statistics of the spikes in one recording."""
