"""Networks that a user supplies, as files of links or as a PyNN model."""
