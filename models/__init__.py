"""Plain data and its generators: wirings, cells, drives, recordings, units, seeds, errors."""
