"""Pictures of a result: matplotlib figures, and a page to explore."""
