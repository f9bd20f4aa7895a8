"""Choosing the scale of the communities.

`ladder` finds a partition at each of a falling series of resolutions, `selection` picks one,
`branches` corrects it where part of the graph has another scale, and `levels` builds a hierarchy
around it. They judge by `evidence` (does chance explain this?) and by persistence (does it survive
a change of resolution?).
"""
