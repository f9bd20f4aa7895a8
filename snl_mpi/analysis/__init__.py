"""What one process does with a finished result: verify it, score it, draw it."""
