"""The numbers in the rule, each with its reason. docs/method.md has the rule in words."""

from dataclasses import dataclass


@dataclass
class Rule:
    # Leiden's second pass mends what its first merged too early. Later ones change little.
    anchor_passes: int = 2
    # Leiden's first groups form on noise in large sparse blocks. It then ends with a low
    # modularity, or with two blocks in one large community. Only then does the relaxed start help.
    faint_modularity: float = 0.6
    large_share: float = 0.1

    # Leaves must be well below the size of the anchor's communities, also in a small graph.
    least_leaf_resolution: float = 8.0

    # Merging nearly everything says that there are no communities. That is for the warning to say.
    largest_merge: float = 0.9
    # Halving every part is a change of 1 bit. Two searches agree if they differ by half of that.
    repeatable_bits: float = 0.5
    # One community is a small sample, so the mean over the whole graph has the larger say.
    graphs_say: float = 2 / 3
    # Searches that differ by more just disagree. One such community must not outvote all others.
    most_bits: float = 1.5
    # Leiden's own runs differ by up to a percent, so modularity hardly prefers within two.
    continuum_loss: float = 0.02
    # A border with a quarter of the links that chance would put there is a gap, not a continuum.
    continuum_resolution: float = 0.25
    # A continuum loses half a bit or more each time the resolution halves, and a plateau next to
    # none. A small graph has few merges, so that a gap of one octave between two may be luck.
    plateau_bits: float = 0.05
    plateau_octaves: float = 1.5

    # From here on a pass over the input takes seconds, so the rule works on groups and a sample.
    huge_arcs: int = 1 << 23
    # Groups serve as leaves, so they must be finer than any usual cut.
    group_resolution: float = 32.0
    # Groups that hold less of the weight have formed on noise, and hardly shrink the graph.
    least_held: float = 0.25
    # A sample takes a fraction of a second, and is not decided by one or two regions.
    sample_arcs: int = 1 << 19
    region_arcs: int = 1 << 16
    # Well above the mean at which no split can pass, as a sample's is uncertain.
    hopeless_bits: float = 1.0
    # Well within `repeatable_bits`: the groups' tree can stand in for the two searches.
    stand_in_bits: float = 0.15

    # Levels whose entropies differ by less show the same scale.
    distinct_bits: float = 0.5
    # A continuum loses a half to one bit each time the resolution halves. A true level, far less.
    persistent_bits: float = 0.15


RULE = Rule()
