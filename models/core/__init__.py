"""Units, seeds, errors, notes and the base of every table of settings."""
