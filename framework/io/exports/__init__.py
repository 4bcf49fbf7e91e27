"""A stored run, or a selection of it, in the formats of other tools."""
