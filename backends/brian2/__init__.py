"""Brian2, through pyNN.brian2."""
