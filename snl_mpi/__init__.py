"""Community detection via facility location."""
