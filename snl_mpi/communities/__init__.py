"""From leaders to final communities, and the measures of a partition."""
