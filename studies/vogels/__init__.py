"""Inhibitory plasticity balances a network, and hides its memories (Vogels et al. 2011)."""
