"""How well two covers agree: McDaid, Greene and Hurley's (2011) NMI, over the larger entropy."""

from typing import Any, NamedTuple

import numpy as np

from snl_mpi.base.arrays import F64, I64


class Cover(NamedTuple):
    """An entry for each membership."""

    vertices: I64
    labels: I64

    @classmethod
    def of_labels(cls, labels: I64, further: I64 | None = None) -> "Cover":
        """A negative label is none. `further` has a row for each other vertex and label."""
        known = np.flatnonzero(labels >= 0)
        if further is None:
            return cls(known, labels[known])
        return cls(np.append(known, further[:, 0]), np.append(labels[known], further[:, 1]))


def _h(count: np.ndarray, n: int) -> F64:
    return -count * np.log2(np.maximum(count, 1) / n)


def _incidence(cover: Cover, among: I64) -> Any:
    from scipy import sparse

    kept = np.isin(cover.vertices, among)
    distinct, columns = np.unique(cover.labels[kept], return_inverse=True)
    rows = np.searchsorted(among, cover.vertices[kept])
    return sparse.csc_array((np.ones(len(rows)), (rows, columns)), (len(among), len(distinct)))


def overlapping_nmi(first: Cover, second: Cover) -> float:
    """Over the vertices that both cover. A community is matched with one that it meets."""
    among = np.intersect1d(first.vertices, second.vertices)
    a, b, n = _incidence(first, among), _incidence(second, among), len(among)
    sizes, common = (a.sum(axis=0), b.sum(axis=0)), (a.T @ b).tocoo()
    entropies = [_h(each, n) + _h(n - each, n) for each in sizes]
    places, both = (common.row, common.col), common.data
    only_a, only_b = (size[place] - both for size, place in zip(sizes, places, strict=True))
    agree, differ = _h(both, n) + _h(n - both - only_a - only_b, n), _h(only_a, n) + _h(only_b, n)
    alike = agree >= differ  # and not each other's complement
    information = 0.0
    for own, other in ((0, 1), (1, 0)):
        left = entropies[own].copy()
        given_other = agree + differ - entropies[other][places[other]]
        np.minimum.at(left, places[own][alike], given_other[alike])
        information += float((entropies[own] - left).sum()) / 2
    larger = max(float(each.sum()) for each in entropies)
    return information / larger if larger else 1.0
