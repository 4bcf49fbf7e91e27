"""The diffusion approximation: one neuron's rate, and the mean field of `blocks` networks."""
