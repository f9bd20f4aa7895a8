"""Graph, result and checkpoint files, the readers of foreign formats, and export."""
