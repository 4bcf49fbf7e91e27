"""Networks that are made from another by moving its links."""
