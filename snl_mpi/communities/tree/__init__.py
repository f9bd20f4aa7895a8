"""The automatic scale, and the tree that a result keeps. `rule.py` is the place to start."""
