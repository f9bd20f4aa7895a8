import numpy as np
import pytest
from sklearn.datasets import load_digits, make_blobs
from sklearn.metrics import adjusted_mutual_info_score as ami
from sklearn.metrics.pairwise import euclidean_distances, rbf_kernel
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KNeighborsTransformer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

from snl_mpi.sklearn import CommunityClustering

X, TRUTH = make_blobs([150, 100, 50], n_features=8, cluster_std=2.5, random_state=1)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
def test_scikit_learns_checks():
    statuses = {each["status"] for each in check_estimator(CommunityClustering())}
    assert statuses - {"skipped"} == {"passed"}


def test_digits():
    features, digits = load_digits(return_X_y=True)
    fitted = CommunityClustering().fit(features)
    assert ami(digits, fitted.labels_) >= 0.85
    usual = np.array([np.bincount(digits[fitted.labels_ == c]).argmax() for c in fitted.labels_])
    assert fitted.confidence_[usual != digits].mean() < fitted.confidence_[usual == digits].mean()


def test_every_way_to_give_the_graph():
    fitted = CommunityClustering().fit(X)
    assert (ami(TRUTH, fitted.labels_), fitted.n_clusters_) == (1, 3)
    by_distances = CommunityClustering(metric="precomputed")
    for labels in (
        CommunityClustering(affinity="precomputed").fit_predict(fitted.affinity_matrix_),
        CommunityClustering(affinity="precomputed").fit_predict(rbf_kernel(X, gamma=0.02)),
        by_distances.fit_predict(euclidean_distances(X)),
        make_pipeline(KNeighborsTransformer(n_neighbors=15), by_distances).fit_predict(X),
    ):
        assert np.array_equal(labels, fitted.labels_)


def test_a_grid_search_over_a_pipeline():
    search = GridSearchCV(
        make_pipeline(StandardScaler(), CommunityClustering()),
        {"communityclustering__resolution": [20, "auto"]},
        scoring=lambda model, features, truth: ami(truth, model.fit_predict(features)),
        cv=2,
        error_score="raise",
    )
    assert search.fit(X, TRUTH).best_params_ == {"communityclustering__resolution": "auto"}
    assert CommunityClustering(n_clusters=5).fit(X).n_clusters_ == 5


@pytest.mark.parametrize(
    ("options", "data", "cause"),
    [
        ({"affinity": "rbf"}, X, "affinity must be one of"),
        ({"affinity": "precomputed"}, abs(X), "square"),
        ({"affinity": "precomputed"}, X @ X.T, "Negative"),
        ({"n_neighbors": 0}, X, "n_neighbors"),
        ({"resolution": -1}, X, "resolution"),
    ],
)
def test_refusals(options, data, cause):
    with pytest.raises(ValueError, match=cause):
        CommunityClustering(**options).fit(data)
