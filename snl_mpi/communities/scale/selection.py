"""Which rung of the ladder is the answer.

The rung that saves the most nats is right for planted graphs. But in a geometric graph, such as one
of nearest neighbours, any cut saves nats, and that rung is far too fine. Such cuts are arbitrary,
so they move when the resolution does, where true communities persist. A rung finer than
modularity's own resolution of 1 therefore has to earn its place by persisting: in itself,
or twice as well as that one does.
"""

from snl_mpi.communities.scale.ladder import Rung

# Where no scale is special, halving the resolution merges communities in pairs and shifts their
# borders, which is a change of about 1 bit or more. A scale must stay clearly below that.
SCALE_FREE_BITS = 0.8
_FEWEST_BITS = "it describes the graph in the fewest bits"
_NONE_FINER = "no finer scale persists better, so this is modularity's own"


def best_described(rungs: list[Rung]) -> int | None:
    """The rung that saves the most, among those that are better than chance."""
    significant = [i for i, rung in enumerate(rungs) if rung.evidence.surprise > 0]
    return max(significant, key=lambda i: rungs[i].evidence.saving, default=None)


def doubt(rung: Rung, best: Rung) -> float:
    """What speaks against a rung: its change, plus the share of the best saving that it lacks."""
    shortfall = (best.evidence.saving - rung.evidence.saving) / max(abs(best.evidence.saving), 1)
    return rung.change + shortfall


def select_rung(rungs: list[Rung]) -> tuple[int, str]:
    """The index of the chosen rung, and the reason in words."""
    best = best_described(rungs)
    if best is None:
        plain = next(i for i, rung in enumerate(rungs) if rung.resolution == 1)
        return plain, "no scale is better than chance, so this is plain modularity"
    if rungs[best].resolution < 1:
        return best, _FEWEST_BITS
    plain_change = next((rung.change for rung in rungs if rung.resolution == 1), 0.0)
    candidates = [
        i
        for i in range(max(best - 1, 0), len(rungs))
        if rungs[i].evidence.surprise > 0
        and rungs[i].resolution >= 1
        and (rungs[i].resolution == 1 or rungs[i].change < max(SCALE_FREE_BITS, plain_change / 2))
    ]
    if not candidates:
        return best, f"{_FEWEST_BITS}, and plain modularity finds only noise"
    chosen = min(candidates, key=lambda i: (doubt(rungs[i], rungs[best]), not rungs[i].on_input))
    if rungs[chosen].resolution == 1:
        return chosen, _FEWEST_BITS if chosen == best else _NONE_FINER
    return chosen, (
        "it describes the graph in few bits, and halving the resolution changes only "
        f"{rungs[chosen].change:.2f} bits a vertex"
    )
