import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from somnod.adaptation.clusters import Clustering


@given(st.integers(1, 60), st.integers(1, 30), st.booleans())
def test_there_is_no_empty_cluster_however_few_points_differ(size, kinds, is_weighted):
    rng = np.random.default_rng(size)
    points = rng.normal(size=(kinds, 3)).astype(np.float32)[rng.integers(kinds, size=size)]
    clustering = Clustering.k_means(points, 20, 0, rng.random(size) if is_weighted else None)
    assert set(clustering.members) == set(range(clustering.count))
    assert np.isfinite(clustering.means(points)).all()


def test_clusters_gather_where_the_weight_is():
    points = np.linspace(0, 1, 400, dtype=np.float32)[:, None]
    members = Clustering.k_means(points, 12, 0, np.repeat([1, 0.01], 200)).members
    assert len(set(members[:200])) >= 2 * len(set(members[200:]) - set(members[:200]))
