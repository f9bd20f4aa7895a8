"""Results in the formats of other tools. Edges are streamed; vertices are held whole."""
