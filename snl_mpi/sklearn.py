"""A clusterer for scikit-learn."""

from numbers import Integral
from typing import Any, Literal

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator, ClusterMixin
from sklearn.neighbors import NearestNeighbors
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_non_negative, validate_data

from snl_mpi.api.alone import detect_alone
from snl_mpi.base.errors import InputError
from snl_mpi.base.options import check_choice

__all__ = ["CommunityClustering"]


class CommunityClustering(ClusterMixin, BaseEstimator):
    """Clusters as the communities of a graph over the samples. It finds their number itself.

    Args:
        n_neighbors: Each sample is linked to so many others. A mutual link counts twice.
        affinity: "nearest_neighbors", or "precomputed" if X is a square matrix of similarities,
            dense or sparse. Its two halves are averaged, and its diagonal is ignored.
        metric: Of the search for neighbours. With "precomputed", X holds distances.
        resolution: "auto" chooses the scale. A number is that of modularity.
        n_clusters: Exactly so many. The graph may not have more connected components.
        method: As in `snl_mpi.detect`. "leiden" is the quickest.
        threads: By default this process's share of the cores. They do not change the result.
        random_state: An integer, a RandomState, or None for numpy's global one.

    Attributes:
        labels_: Each sample's cluster, numbered from the largest.
        confidence_: From 0 to 1, how firmly each sample lies in its cluster.
        n_clusters_: Their number.
        affinity_matrix_: The graph.
        result_: The `snl_mpi.Result`, to cut at another resolution or to plot.

    Examples:
        >>> from sklearn.datasets import make_blobs
        >>> from snl_mpi.sklearn import CommunityClustering
        >>> X, _ = make_blobs(300, n_features=10, centers=3, random_state=0)
        >>> CommunityClustering().fit(X).n_clusters_
        3
    """

    def __init__(
        self,
        n_neighbors: int = 15,
        *,
        affinity: Literal["nearest_neighbors", "precomputed"] = "nearest_neighbors",
        metric: Any = "minkowski",
        resolution: float | Literal["auto"] = "auto",
        n_clusters: int | None = None,
        method: str = "refine",
        threads: int | None = None,
        random_state: int | np.random.RandomState | None = 0,
    ) -> None:
        self.n_neighbors = n_neighbors
        self.affinity = affinity
        self.metric = metric
        self.resolution = resolution
        self.n_clusters = n_clusters
        self.method = method
        self.threads = threads
        self.random_state = random_state

    def fit(self, X: Any, y: Any = None) -> "CommunityClustering":
        """Cluster the rows of X. `y` is ignored.

        Examples:
            >>> from snl_mpi.sklearn import CommunityClustering
            >>> CommunityClustering(2).fit([[0], [1], [2], [50], [51], [52]]).labels_
            array([0, 0, 0, 1, 1, 1])
        """
        check_choice("affinity", self.affinity, ("nearest_neighbors", "precomputed"))
        X = validate_data(
            self, X, accept_sparse="csr", dtype=[np.float64, np.float32], ensure_min_samples=2
        )
        links = self._given_links(X) if self.affinity == "precomputed" else self._nearest_links(X)
        upper = sparse.triu(links + links.T, 1, "csr") / 2
        seed = self.random_state
        self.result_ = detect_alone(
            upper,
            weight="weight",
            resolution=self.resolution,
            communities=self.n_clusters,
            method=self.method,
            threads=self.threads,
            seed=seed if isinstance(seed, Integral) else check_random_state(seed),
        )
        self.affinity_matrix_ = upper + upper.T
        self.labels_ = self.result_.membership.astype(np.intp)
        self.confidence_ = self.result_.confidence  # a matrix's nodes are in the order of its rows
        self.n_clusters_ = self.result_.attributes["communities"]
        return self

    def _given_links(self, X: Any) -> Any:
        check_non_negative(X, "CommunityClustering with a precomputed affinity")
        if X.shape[0] != X.shape[1]:
            raise InputError(f"a precomputed affinity must be square, and X has shape {X.shape}")
        return sparse.csr_array(X, dtype=np.float64)

    def _nearest_links(self, X: Any) -> Any:
        if not isinstance(self.n_neighbors, Integral) or self.n_neighbors < 1:
            raise InputError(f"n_neighbors must be a whole number from 1, not {self.n_neighbors!r}")
        count = min(self.n_neighbors, X.shape[0] - 1)
        search = NearestNeighbors(n_neighbors=count, metric=self.metric).fit(X)
        return sparse.csr_array(search.kneighbors_graph())

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        is_pairwise = "precomputed" in (self.affinity, self.metric)
        tags.input_tags.sparse = True
        tags.input_tags.pairwise = tags.input_tags.positive_only = is_pairwise
        return tags
