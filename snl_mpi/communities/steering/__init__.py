"""What a user may ask of the communities: a start, a number of them, a largest size."""
