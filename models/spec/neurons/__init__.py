"""The types of cell, and the [neuron] table that chooses and describes them."""
