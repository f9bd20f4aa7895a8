"""Tools for AnnData, with the conventions of `scanpy.tl`."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from snl_mpi.api.alone import detect_alone
from snl_mpi.api.seeds import Seed
from snl_mpi.base.errors import InputError, analysis_library
from snl_mpi.base.options import Options
from snl_mpi.result import Result

if TYPE_CHECKING:
    from anndata import AnnData

__all__ = ["communities"]

Resolution = float | Literal["auto"]
Restriction = tuple[str, Sequence[str]]


def communities(
    adata: "AnnData",
    resolution: Resolution | Iterable[Resolution] = "auto",
    *,
    restrict_to: Restriction | None = None,
    random_state: Seed = 0,
    key_added: str | None = None,
    adjacency: Any = None,
    use_weights: bool = True,
    neighbors_key: str | None = None,
    obsp: str | None = None,
    copy: bool = False,
    **options: Any,
) -> "AnnData | None":
    """Cluster cells by their graph of neighbours, in place of `scanpy.tl.leiden`.

    Writes `obs[key]`, a categorical of "0", "1", ... from the largest cluster on,
    `obs[key + "_confidence"]`, from 0 to 1, and `uns[key]["params"]`.

    Args:
        adata: After `scanpy.pp.neighbors`.
        resolution: "auto" chooses the scale. A number is that of modularity. A list gives a key
            for each, such as "communities_0.5", from one search and cuts of its tree.
        restrict_to: A column of `obs` and some of its categories. Only those cells are clustered,
            as "3,0", "3,1", ... The others keep their category, and have no confidence.
        random_state: The seed.
        key_added: By default "communities", or "communities_R" with `restrict_to`.
        adjacency: A matrix to use as the graph.
        use_weights: False counts every link alike.
        neighbors_key: The `key_added` of `scanpy.pp.neighbors`.
        obsp: The name of the graph in `adata.obsp`.
        copy: Return a changed copy, and leave `adata` as it is.
        options: Further arguments of `snl_mpi.detect`, such as `communities=8` or `threads=4`.

    Examples:
        >>> import anndata, snl_mpi
        >>> from sklearn.datasets import make_blobs
        >>> from sklearn.neighbors import kneighbors_graph
        >>> adata = anndata.AnnData(make_blobs(300, n_features=10, centers=3, random_state=0)[0])
        >>> nearest = kneighbors_graph(adata.X, 15)
        >>> adata.obsp["connectivities"] = nearest + nearest.T
        >>> snl_mpi.tl.communities(adata)
        >>> list(adata.obs["communities"].cat.categories)
        ['0', '1', '2']
    """
    from scipy import sparse

    graph = sparse.csr_array(_graph_of(adata, adjacency, neighbors_key, obsp))
    cells = _chosen_cells(adata, restrict_to)
    graph = graph[cells][:, cells] if restrict_to else graph
    options |= {"weight": "weight"} if use_weights else {"unweighted": True}
    options.setdefault("seed", random_state)
    key = key_added or "communities" + "_R" * bool(restrict_to)
    if isinstance(resolution, str) or not isinstance(resolution, Iterable):
        results = {key: (resolution, detect_alone(graph, resolution=resolution, **options))}
    else:
        results = {f"{key}_{at}": (at, each) for at, each in _cuts(graph, resolution, options)}

    adata = adata.copy() if copy else adata
    # All are made before any is written, as `restrict_to` may name a column that is replaced.
    columns = {name: _column(adata, each, restrict_to) for name, (_, each) in results.items()}
    for name, (asked, result) in results.items():
        confidence = np.full(adata.n_obs, np.nan, np.float32)
        confidence[cells] = result.confidence
        adata.obs[name], adata.obs[f"{name}_confidence"] = columns[name], confidence
        adata.uns[name] = _facts(result, asked, use_weights)
        for outdated in (f"{name}_colors", f"dendrogram_{name}"):  # of the earlier clusters
            adata.uns.pop(outdated, None)
    return adata if copy else None


def _graph_of(adata: "AnnData", adjacency: Any, neighbors_key: str | None, obsp: str | None) -> Any:
    if sum(each is not None for each in (adjacency, neighbors_key, obsp)) > 1:
        raise InputError("give only one of adjacency, neighbors_key and obsp")
    if adjacency is not None:
        if adjacency.shape != (adata.n_obs, adata.n_obs):
            raise InputError(f"adjacency has shape {adjacency.shape}, for {adata.n_obs} cells")
        return adjacency
    if neighbors_key is not None and neighbors_key not in adata.uns:
        raise InputError(
            f"there is no uns[{neighbors_key!r}]: run scanpy.pp.neighbors with that key_added"
        )
    settings = adata.uns.get(neighbors_key or "neighbors", {})
    key = obsp or settings.get("connectivities_key", "connectivities")
    if key not in adata.obsp:
        others = f", or name one of {', '.join(adata.obsp)} with obsp=" * bool(len(adata.obsp))
        raise InputError(f"there is no obsp[{key!r}]: run scanpy.pp.neighbors first{others}")
    return adata.obsp[key]


def _chosen_cells(adata: "AnnData", restrict_to: Restriction | None) -> np.ndarray:
    if not restrict_to:
        return np.ones(adata.n_obs, bool)
    column, categories = restrict_to
    if column not in adata.obs:
        raise InputError(f"restrict_to: there is no obs[{column!r}]")
    if isinstance(categories, str) or not len(categories):
        raise InputError(f"restrict_to needs a list of categories, not {categories!r}")
    values, wanted = adata.obs[column].astype(str), set(map(str, categories))
    if unknown := sorted(wanted - set(values)):
        raise InputError(f"restrict_to: no cell has {unknown[0]!r} in obs[{column!r}]")
    return np.asarray(values.isin(wanted))


def _cuts(
    graph: Any, resolutions: Iterable[Resolution], options: dict[str, Any]
) -> list[tuple[Resolution, Result]]:
    if not (resolutions := list(resolutions)):
        raise InputError("the list of resolutions is empty")
    if limits := [name for name in ("communities", "max_size") if options.get(name)]:
        raise InputError(f"{limits[0]} does not go with a list of resolutions: cuts do not keep it")
    for each in resolutions:
        Options(resolution=each)  # refused before the search
    found, threads = detect_alone(graph, **options), options.get("threads")
    return [
        (each, found if each == "auto" else found.cut(resolution=each, threads=threads))
        for each in resolutions
    ]


def _column(adata: "AnnData", result: Result, restrict_to: Restriction | None) -> Any:
    from natsort import natsorted  # which AnnData brings

    labels = result.membership.astype(str).astype(object)
    if restrict_to:
        column, categories = restrict_to
        inside, earlier = f"{'-'.join(map(str, categories))}," + labels, adata.obs[column]
        labels = np.array(earlier.astype(str), object)
        labels[np.asarray(earlier.isna())] = None
        labels[_chosen_cells(adata, restrict_to)] = inside
    pandas = analysis_library("pandas", "tl.communities")
    return pandas.Categorical(labels, natsorted(set(labels) - {None}))


def _facts(result: Result, resolution: Resolution, use_weights: bool) -> dict[str, Any]:
    """Plain values, which `write_h5ad` can store."""
    params = {
        "resolution": resolution,
        "random_state": result.attributes["seed"],
        "use_weights": use_weights,
        "method": result.attributes["method"],
    }
    facts = {"params": params, "modularity": result.modularity, "resolution": result.resolution}
    return {name: value for name, value in facts.items() if value is not None}
