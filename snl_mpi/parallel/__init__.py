"""Ranks and what passes between them. No other package imports mpi4py."""
