"""Static synapses with varied delays in a large network, sorted by delay and delivered when due.

A ring with a slot for each neuron and delay falls out of the processor's cache. Here a spike stays
on a short list instead, and in each step adds the synapses that are due straight to their targets.
"""
