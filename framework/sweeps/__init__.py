"""Sweeps: many runs of one experiment, in local workers or on Slurm, that can be resumed."""
