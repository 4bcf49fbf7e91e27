"""The eigenvalues of a weight matrix, and the radius of their bulk."""
