"""Graphs from other people's files and objects. `loading` and `graph_argument` lead in."""
