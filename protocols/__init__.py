"""What is done to a network, written once for every backend."""
