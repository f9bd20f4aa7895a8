"""How well two partitions agree: NMI, AMI and ARI, with the arithmetic mean of the entropies.

scikit-learn's AMI takes time for every pair of communities. This one takes it for every pair of
distinct sizes, which keeps it fast with millions of vertices.
"""

import math

import numpy as np

from snl_mpi.base.arrays import I64
from snl_mpi.base.jit import inlined, kernel


@inlined
def _log_choose(n: int, k: int) -> float:
    """ln C(n, k)."""
    return math.lgamma(n + 1.0) - math.lgamma(k + 1.0) - math.lgamma(n - k + 1.0)


@kernel
def _expected_information(
    sizes_a: I64, counts_a: I64, sizes_b: I64, counts_b: I64, n: int
) -> float:
    """Returns the mutual information of two random partitions of n items (Vinh, Epps and Bailey
    2010).

    Partition a has counts_a[i] communities of size sizes_a[i]. Each pair of communities adds the
    mean of k/n ln(k n / (a b)) over its overlap k, which is hypergeometric. The far tails add
    nothing.
    """
    total = 0.0
    for i in range(len(sizes_a)):
        for j in range(len(sizes_b)):
            a, b = sizes_a[i], sizes_b[j]
            mean = a * (b / n)
            reach = 10 * math.sqrt(mean) + 25
            low, high = max(1, a + b - n, int(mean - reach)), min(a, b, int(mean + reach))
            chance = math.exp(_log_choose(a, low) + _log_choose(n - a, b - low) - _log_choose(n, b))
            for k in range(low, high + 1):
                total += counts_a[i] * counts_b[j] * chance * k / n * math.log(k / mean)
                chance *= (a - k) / (k + 1) * (b - k) / (n - a - b + k + 1)
    return total


def _entropy(sizes: I64) -> float:
    shares = sizes / sizes.sum()
    return float(-(shares * np.log(shares)).sum())


def _pairs(sizes: I64) -> float:
    return float((sizes * (sizes - 1.0)).sum() / 2)


def agreement(first: I64, second: I64) -> dict[str, float]:
    _, first, a = np.unique(first, return_inverse=True, return_counts=True)
    _, second, b = np.unique(second, return_inverse=True, return_counts=True)
    overlaps = np.unique(first * len(b) + second, return_counts=True)[1]
    if len(overlaps) == len(a) == len(b):  # the same partition, which may have no entropy
        return {"nmi": 1.0, "ami": 1.0, "ari": 1.0}
    mean_entropy = (_entropy(a) + _entropy(b)) / 2
    information = max(0.0, 2 * mean_entropy - _entropy(overlaps))
    histograms = (*np.unique(a, return_counts=True), *np.unique(b, return_counts=True))
    expected = _expected_information(*histograms, len(first))
    chance_pairs = _pairs(a) * _pairs(b) / _pairs(np.array([len(first)]))
    return {
        "nmi": information / mean_entropy,
        "ami": (information - expected) / (mean_entropy - expected),
        "ari": (_pairs(overlaps) - chance_pairs) / ((_pairs(a) + _pairs(b)) / 2 - chance_pairs),
    }
