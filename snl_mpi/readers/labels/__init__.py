"""Anyone's labels for the vertices of a result."""
