"""`make test-oldest` runs on the real SciPy 1.13.0; this makes its fault happen on any."""

import numpy as np
import scipy.sparse
from scipy.sparse import csgraph

from clusternash.network.connectivity import _strong_parts


def test_a_link_that_stands_twice_does_not_reach_the_search(monkeypatch):
    build, search = scipy.sparse.csr_array, csgraph.connected_components

    def keeping_duplicates(given, shape):
        values, (rows, columns) = given
        return build((values, columns, rows.searchsorted(np.arange(shape[0] + 1))), shape=shape)

    def failing_where_it_would_hang(links, **options):
        assert links.nnz == np.count_nonzero(links.toarray())
        return search(links, **options)

    monkeypatch.setattr(scipy.sparse, "csr_array", keeping_duplicates)
    monkeypatch.setattr(csgraph, "connected_components", failing_where_it_would_hang)
    parts = _strong_parts(np.array([0, 0, 1, 1]), np.array([1, 1, 0, 0]), agents=3)
    assert parts[0] == parts[1] != parts[2]
