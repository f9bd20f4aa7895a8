"""Checking a result from its file alone, with numpy and scipy and none of the solver's code."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse import csgraph

from snl_mpi.base.errors import InputError
from snl_mpi.parallel.world import World
from snl_mpi.store.stored_file import StoredFile

TOLERANCE = 1e-9
SINGLE_TOLERANCE = 1e-6  # for what is stored in single precision
_WORK = 1 << 22  # matrix entries in one step
_SEARCH_COST = 64  # a binary search takes as long as merging about this many entries


class Wrong(Exception):
    """A check failed."""


@dataclass(frozen=True)
class Verdict:
    check: str
    passed: bool
    detail: str


def _require(condition: ArrayLike, complaint: str) -> None:
    if not np.all(condition):
        where = f" (first at position {np.argmin(condition)})" if np.ndim(condition) else ""
        raise Wrong(complaint + where)


def _same(stored: object, recomputed: object, what: str, tolerance: float = TOLERANCE) -> None:
    close = np.isclose(np.asarray(stored), np.asarray(recomputed), tolerance, tolerance)
    values = "" if close.ndim else f": stored {stored}, recomputed {recomputed}"
    _require(close, f"{what} is wrong{values}")


def _stretches(
    matrix: sparse.csr_array, a: np.ndarray, b: np.ndarray, cost: Callable[..., np.ndarray]
) -> Iterator[slice]:
    """Runs of the pairs (a[i], b[i]), each of which takes cost(lengths of the two rows)."""
    lengths = np.diff(matrix.indptr)
    for first in range(0, len(a), _WORK):
        part = slice(first, first + _WORK)
        work = np.cumsum(cost(lengths[a[part]], lengths[b[part]]) + 1)
        cuts = first + np.append(np.searchsorted(work, np.arange(0, work[-1], _WORK)), len(work))
        yield from map(slice, cuts[:-1], cuts[1:])


def _merged(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The work of merging rows of these lengths, or 0 where searching one in the other is less."""
    return (a + b) * (a + b <= _SEARCH_COST * (np.minimum(a, b) + 1))


class _Checks:
    """Each public method raises Wrong, or returns what it has established."""

    def __init__(self, file: StoredFile) -> None:
        self.file, self.facts = file, file.attributes
        self.has_lp = self.facts.get("method") != "leiden"

    def graph(self) -> str:
        self.n, self.m = n, m = self.facts["vertices"], self.facts["edges"]
        for name, dataset in self.file.datasets.items():
            expected = {"vertices": n, "edges": m}.get(name.partition("/")[0], len(dataset))
            _require(len(dataset) == expected, f"/{name} has {len(dataset)} rows, not {expected}")
        ids = self.file.rows("vertices/id")
        _require(ids[1:] > ids[:-1], "the ids do not ascend")
        index = np.int32 if max(n, 2 * m + n) < 2**31 else np.int64
        ends: list[np.ndarray] = []
        for name in ("source", "target"):
            end = self.file.rows(f"edges/{name}")
            _require((end >= 0) & (end < n), f"a {name} is no vertex")
            ends.append(end.astype(index))
        self.source, self.target = s, t = ends
        _require(s < t, "a source is not below its target")
        _require(
            (s[1:] > s[:-1]) | ((s[1:] == s[:-1]) & (t[1:] > t[:-1])), "edges are out of order"
        )
        self.degree = np.bincount(s, minlength=n) + np.bincount(t, minlength=n)
        if self.has_lp:
            self.x, self.cost = self.file.rows("vertices/x"), self.file.rows("vertices/cost")
        return f"simple and sorted: {n:,} vertices, {m:,} edges"

    def costs(self) -> str:
        s, t, d, m = self.source, self.target, self.degree, max(self.m, 1)
        forward = d[s] <= d[t]  # towards the higher degree, so hubs have short rows
        oriented = self._matrix(np.where(forward, s, t), np.where(forward, t, s))
        triangles = np.zeros(self.n)
        for part in _stretches(oriented, s, t, np.add):
            third = oriented[s[part]].multiply(oriented[t[part]])
            np.add.at(triangles, third.indices, 1.0)
            for end in (s, t):
                np.add.at(triangles, end[part], np.diff(third.indptr).astype(float))
        _require(self.facts["triangles"] * 3 == triangles.sum(), "the triangle count is wrong")
        inside, volume = d + triangles, self._closed_sum(d)
        cut = volume - 2 * inside
        pairs = np.maximum(1, (1 + d + cut) * (d + cut))
        quality = {
            "modularity": inside / m - (volume / (2 * m)) ** 2,
            "incident": inside / m - ((inside + cut) / m) ** 2,
            "local": 2 * inside / pairs - (volume / pairs) ** 2,
        }
        _same(self.cost, 1 - quality[self.facts["cost"]], "a cost")
        return f"{self.facts['cost']}, from {self.facts['triangles']:,} triangles"

    def lower_bound(self) -> str:
        u = self.file.rows("vertices/dual")
        _require(u >= 0, "a dual value is negative")
        bound = math.fsum(u) + math.fsum(np.minimum(0, self.cost - self._closed_sum(u)))
        _same(self.facts["lower_bound"], bound, "the lower bound")
        return f"L(u) = {bound:.6f}"

    def upper_bound(self) -> str:
        _require((self.x >= 0) & (self.x <= 1), "an x is outside [0, 1]")
        _require(self._closed_sum(self.x) >= 1 - TOLERANCE, "x does not cover a vertex")
        bound = math.fsum(self.cost * self.x)
        _same(self.facts["upper_bound"], bound, "the upper bound")
        return f"x is feasible, f.x = {bound:.6f}"

    def gap(self) -> str:
        lower, upper, gap = (self.facts[name] for name in ("lower_bound", "upper_bound", "gap"))
        _same(gap, (upper - lower) / upper if upper else 0, "the gap")
        _require(
            self.facts["converged"] == (gap <= self.facts["gap_target"]), "`converged` is wrong"
        )
        return f"{gap:.4%}" + ("" if self.facts["converged"] else ", not converged")

    def leaders(self) -> str:
        leader = self.file.rows("vertices/leader")
        _require((leader >= 0) & (leader < self.n), "a leader is no vertex")
        _require(leader[leader] == leader, "a leader does not lead itself")
        leads = leader == np.arange(self.n)
        served = leads.copy()
        for v, w in ((self.source, self.target), (self.target, self.source)):
            served[v[leader[v] == w]] = True
        _require(served, "a vertex is not beside its leader")
        _same(self.facts["leader_cost"], math.fsum(self.cost[leads]), "the leaders' cost")
        _same(self.facts["leaders"], leads.sum(), "the number of leaders")
        return f"{leads.sum():,} leaders dominate the graph"

    def support(self) -> str:
        s, t, used = self.source, self.target, np.flatnonzero(self.x > 0).astype(self.source.dtype)
        up, down = self.x[t] > 0, self.x[s] > 0
        servers = self._matrix(np.r_[s[up], t[down], used], np.r_[t[up], s[down], used])
        with np.errstate(divide="ignore", invalid="ignore"):
            log_unserved = np.log1p(-self.x)
        lengths = np.diff(servers.indptr)
        serves = np.repeat(np.arange(self.n) * self.n, lengths) + servers.indices  # ascends
        for part in _stretches(servers, s, t, lambda a, b: _merged(a, b) + np.minimum(a, b)):
            v, w = s[part], t[part]
            merged = _merged(lengths[v], lengths[w]) > 0
            logs = np.empty(len(v))
            logs[merged] = servers[v[merged]].multiply(servers[w[merged]]) @ log_unserved
            # Look the shorter row up in the longer, or a hub would cost its degree squared.
            v, w = np.where(lengths[v] > lengths[w], (w, v), (v, w))[:, ~merged].astype(np.int64)
            shared = servers[v]
            wanted = np.repeat(w * self.n, lengths[v]) + shared.indices
            shared.data[serves.take(np.searchsorted(serves, wanted), mode="clip") != wanted] = 0
            shared.eliminate_zeros()
            logs[~merged] = shared @ log_unserved
            stored = self.file.rows("edges/support", part.start, part.stop)
            _same(stored, -np.expm1(logs), f"a support from edge {part.start} on")
        return "every edge"

    def communities(self) -> str:
        final = self.file.rows("vertices/community")
        count = self._check_partition(final)
        _same(self.facts["communities"], count, "the number of communities")
        _same(self.facts["largest_community"], np.count_nonzero(final == 0), "the largest size")
        if "levels/community" in self.file:
            levels = self.file.rows("levels/community")
            _require(levels[:, self.facts["level"]] == final, "the chosen level is not the result")
            for column in np.delete(levels, self.facts["level"], axis=1).T:
                self._check_partition(column)
            if self.facts["format_version"] > 1:  # the first version's levels need not nest
                self._check_nesting(levels)
        return f"{count:,}, each connected"

    def confidence(self) -> str:
        labels, everyone = self.file.rows("vertices/community"), np.arange(self.n)
        s, t, weight = self.source, self.target, self._tempered_weights()
        ends, others = np.append(s, t), labels[np.append(t, s)].astype(s.dtype)
        weight, at_home = np.append(weight, weight), others == labels[ends]
        total = np.bincount(ends, weight, self.n)
        own = np.where(total, np.bincount(ends, weight * at_home, self.n) / total.clip(1), 1)
        away = (weight[~at_home], (ends[~at_home], others[~at_home]))
        links = sparse.csr_array(away, (self.n, self.n))
        del ends, others, weight, at_home, away
        rows = np.repeat(everyone, np.diff(links.indptr))
        most, rival_label = np.zeros(self.n), np.full(self.n, self.n)
        np.maximum.at(most, rows, links.data)
        np.minimum.at(rival_label, rows, np.where(links.data == most[rows], links.indices, self.n))
        rival = most / total.clip(1)
        stored = self.file.rows("vertices/confidence")
        _same(stored, own / (own + rival), "a vertex's confidence", SINGLE_TOLERANCE)
        affiliations = ((labels, (1 + own) / 2), (rival_label, rival / 2))
        for start in range(0, self.m, _WORK):
            v, w = s[start : start + _WORK], t[start : start + _WORK]
            pairs = itertools.product(affiliations, repeat=2)
            product = sum((a[v] == b[w]) * p[v] * q[w] for (a, p), (b, q) in pairs)
            stored = self.file.rows("edges/confidence", start, start + _WORK)
            _same(stored, product, f"a confidence from edge {start} on", SINGLE_TOLERANCE)
        return "every vertex and edge"

    def measures(self) -> str:
        community = self.file.rows("vertices/community")
        a, b = community[self.source], community[self.target]
        weight = self.file.rows("edges/weight") if self.facts["weighted"] else np.ones(self.m)
        weight /= weight.max(initial=0) or 1
        total = weight.sum() or 1
        volume = np.bincount(a, weight, self.n) + np.bincount(b, weight, self.n)
        modularity = weight[a == b].sum() / total - np.sum((volume / (2 * total)) ** 2)
        _same(self.facts["modularity"], modularity, "the modularity")
        if not self.has_lp:
            return f"modularity {modularity:.6f}; --method leiden has no bounds or support to check"
        variance = np.sum(((a == b) - self.file.rows("edges/support")) ** 2)
        _same(self.facts["support_variance"], variance, "the support variance")
        return f"modularity {modularity:.6f}, support variance {variance:.6f}"

    def digest(self) -> str:
        self.file.check_everything(World())
        return "the file is as it was written"

    def _matrix(self, rows: np.ndarray, columns: np.ndarray) -> sparse.csr_array:
        return sparse.csr_array((np.ones(len(rows), np.int8), (rows, columns)), (self.n, self.n))

    def _closed_sum(self, values: np.ndarray) -> np.ndarray:
        s, t = self.source, self.target
        return values + np.bincount(s, values[t], self.n) + np.bincount(t, values[s], self.n)

    def _tempered_weights(self) -> np.ndarray:
        """As docs/method.md defines them."""
        weight = self.file.rows("edges/weight") if self.facts["weighted"] else np.zeros(0)
        if not len(weight) or weight.min() == weight.max():
            return np.ones(self.m)
        place = self.m - 1 - min(np.count_nonzero(self.degree), np.count_nonzero(weight) // 2)
        with np.errstate(over="ignore"):
            ratio = weight / np.partition(weight, place)[place]
        tempered = np.where(ratio <= 1, ratio, 2 - 1 / ratio.clip(1))
        return np.floor(tempered * 2**16 + 0.5).clip(1)

    def _check_nesting(self, levels: np.ndarray) -> None:
        counts = levels.max(axis=0, initial=-1) + 1
        _require(self.file.rows("levels/communities") == counts, "a level's count is wrong")
        for number, (finer, coarser) in enumerate(itertools.pairwise(levels.T)):
            parent = np.zeros(counts[number], coarser.dtype)
            parent[finer] = coarser
            _require(parent[finer] == coarser, f"level {number} does not nest in the next")

    def _check_partition(self, labels: np.ndarray) -> int:
        used, first, sizes = np.unique(labels, return_index=True, return_counts=True)
        _require(used == np.arange(len(used)), "communities are not numbered 0..k-1")
        _require(np.lexsort((first, -sizes)) == used, "communities are not in order of size")
        inside = labels[self.source] == labels[self.target]
        within = self._matrix(self.source[inside], self.target[inside])
        pieces = csgraph.connected_components(within, directed=False)[0]
        _require(pieces == len(used), "a community is not connected")
        return len(used)


def verify(file: StoredFile) -> Iterator[Verdict]:
    """A verdict for each check. None follows a failed check of the graph."""
    checks = _Checks(file)
    steps: list[Callable[[], str]] = [checks.graph]
    if checks.has_lp:
        steps += [checks.costs, checks.lower_bound, checks.upper_bound, checks.gap]
        steps += [checks.leaders, checks.support]
    steps.append(checks.communities)
    if file.attributes.get("format_version") != 1:
        steps.append(checks.confidence)
    for step in (*steps, checks.measures, checks.digest):
        name = step.__name__.replace("_", " ")
        try:
            yield Verdict(name, True, step())
        except (Wrong, InputError, LookupError, TypeError, ValueError) as error:
            known = isinstance(error, Wrong | InputError)
            yield Verdict(name, False, str(error) if known else f"malformed content: {error!r}")
            if name == "graph":
                return
