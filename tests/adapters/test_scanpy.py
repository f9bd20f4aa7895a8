import anndata
import matplotlib
import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import make_blobs
from sklearn.metrics import adjusted_mutual_info_score as ami
from sklearn.neighbors import kneighbors_graph

import snl_mpi


@pytest.fixture
def cells():
    """Twelve types, of different sizes and in no order."""
    values, types = make_blobs(list(range(90, 30, -5)), n_features=20, random_state=0)
    adata = anndata.AnnData(values)
    adata.obs["type"] = pd.Categorical(types.astype(str))
    nearest = kneighbors_graph(values, 15)
    adata.obsp["connectivities"] = nearest + nearest.T
    return adata


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("repeated_names", [False, True])
def test_scanpys_next_steps(repeated_names, tmp_path):
    matplotlib.use("agg")
    import scanpy

    adata = scanpy.datasets.pbmc68k_reduced()
    snl_mpi.tl.communities(adata, key_added="plain")
    if repeated_names:
        adata.obs_names = [f"cell {i % 50}" for i in range(adata.n_obs)]
    snl_mpi.tl.communities(adata)
    snl_mpi.tl.communities(adata, [0.5, 2])
    snl_mpi.tl.communities(adata, 1, restrict_to=("communities", ["0"]))
    assert adata.obs["communities"].tolist() == adata.obs["plain"].tolist()
    snl_mpi.tl.communities(adata, 1, key_added="ours")
    scanpy.tl.leiden(adata, 1, flavor="igraph", n_iterations=2)
    assert ami(adata.obs["leiden"], adata.obs["ours"]) > 0.85

    scanpy.tl.rank_genes_groups(adata, "communities")
    scanpy.pl.rank_genes_groups_dotplot(adata, n_genes=2, show=False)
    keys = ["communities", "communities_confidence", "communities_0.5", "communities_R"]
    assert len(scanpy.pl.umap(adata, color=keys, show=False)) == len(keys)
    adata.write_h5ad(tmp_path / "cells.h5ad")
    again = anndata.read_h5ad(tmp_path / "cells.h5ad")
    pd.testing.assert_frame_equal(again.obs[keys], adata.obs[keys])
    assert again.uns["communities"] == adata.uns["communities"]

    snl_mpi.tl.communities(adata, 3)  # the earlier clusters have left a dendrogram
    scanpy.pl.dotplot(adata, ["CD3D", "CST3"], "communities", dendrogram=True, show=False)


def test_the_columns(cells):
    changed = snl_mpi.tl.communities(cells, copy=True, key_added="c", random_state=3)
    assert (list(cells.obs), dict(cells.uns)) == (["type"], {})
    assert changed.obs["c"].tolist() == cells.obs["type"].tolist()
    assert list(changed.obs["c"].cat.categories) == list(map(str, range(12)))
    direct = snl_mpi.detect(cells.obsp["connectivities"], weight="weight", seed=3)
    assert np.array_equal(changed.obs["c_confidence"], direct.confidence)
    assert changed.uns["c"]["params"]["random_state"] == 3


def test_a_list_of_resolutions_makes_one_search(cells, monkeypatch):
    searches, search = [], snl_mpi.tl.detect_alone
    monkeypatch.setattr(
        snl_mpi.tl, "detect_alone", lambda *a, **k: searches.append(a) or search(*a, **k)
    )
    assert snl_mpi.tl.communities(cells, ["auto", 0.5, 30]) is None
    counts = [cells.obs[f"communities_{each}"].nunique() for each in ("auto", 0.5, 30)]
    assert len(searches) == 1
    assert counts[0] == counts[1] == 12 < counts[2]
    assert cells.uns["communities_30"]["params"]["resolution"] == 30


def test_restrict_to(cells):
    cells.obs.loc[cells.obs["type"] == "3", "type"] = None
    snl_mpi.tl.communities(cells, restrict_to=("type", ["10", "2"]))
    names = {"2": "10-2,0", "10": "10-2,1"}
    assert cells.obs["communities_R"].tolist() == [names.get(t, t) for t in cells.obs["type"]]
    assert list(cells.obs["communities_R"].cat.categories)[-4:] == ["9", "10-2,0", "10-2,1", "11"]
    assert np.array_equal(cells.obs["communities_R_confidence"].notna(), cells.obs.type.isin(names))


def test_each_way_to_name_the_graph(cells):
    graph = cells.obsp["other_links"] = cells.obsp.pop("connectivities")
    cells.uns["other"] = {"connectivities_key": "other_links"}
    for way in (
        {"obsp": "other_links"},
        {"neighbors_key": "other"},
        {"adjacency": graph.toarray()},
    ):
        found = snl_mpi.tl.communities(cells, copy=True, use_weights=False, **way)
        assert found.obs["communities"].tolist() == cells.obs["type"].tolist()
    with pytest.raises(snl_mpi.InputError, match="neighbors first, or name one of other_links"):
        snl_mpi.tl.communities(cells)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"obsp": "connectivities", "neighbors_key": "neighbors"}, "only one"),
        ({"neighbors_key": "lost"}, "no uns"),
        ({"adjacency": np.eye(3)}, "shape"),
        ({"restrict_to": ("kind", ["0"])}, "no obs"),
        ({"restrict_to": ("type", "10")}, "a list"),
        ({"restrict_to": ("type", ["99"])}, "'99'"),
        ({"resolution": []}, "empty"),
        ({"resolution": [1, -1]}, "above 0"),
        ({"resolution": [1], "max_size": 9}, "max_size"),
        ({"flavor": "igraph"}, "unknown option"),
    ],
)
def test_a_refusal_changes_nothing(cells, options, cause):
    with pytest.raises(snl_mpi.InputError, match=cause):
        snl_mpi.tl.communities(cells, **options)
    assert (list(cells.obs), dict(cells.uns)) == (["type"], {})
