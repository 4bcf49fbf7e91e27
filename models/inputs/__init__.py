"""Inputs from outside the network: how they are described, and the tables that set them."""
