"""Graphs that are in memory: given to `detect`, or made of a file by a library."""
