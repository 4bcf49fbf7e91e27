"""NEST, through pyNN.nest."""
