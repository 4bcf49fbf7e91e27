"""Building a user's PyNN model once, into arrays that every backend can run."""
