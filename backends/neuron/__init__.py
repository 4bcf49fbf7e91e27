"""The backend for NEURON, through pyNN.neuron."""
