"""Readers of other people's formats. `loading.load_adjacency` is the way in."""
