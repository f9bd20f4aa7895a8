"""The distributed graph: building it, walking it, contracting it and generating it."""
