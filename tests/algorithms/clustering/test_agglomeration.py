"""The flows between regions and their merges, against dense answers."""

from itertools import combinations

import numpy as np
import pytest
from scipy.sparse import csr_array

from nx_kernelgraph.algorithms.clustering.agglomeration import agglomerate, flows_between


@pytest.mark.parametrize("seed", range(5))
def test_each_merge_has_the_least_score_left(seed):
    rng = np.random.default_rng(seed)
    flows = rng.random((25, 25)) * (rng.random((25, 25)) < 0.1) + np.eye(25, k=1)
    flows += flows.T
    sizes = rng.uniform(1, 9, 25)

    def score(pair):
        first, second = map(list, pair)
        a, b = sorted([sizes[first].sum(), sizes[second].sum()])
        flow = flows[np.ix_(first, second)].sum()
        return np.sqrt(a * b) * a**1.25 / (flow + 0.02) if flow else np.inf

    found = agglomerate(flows.copy(), sizes)
    clusters = {frozenset([region]) for region in range(25)}
    highest = 0
    for height in np.sort(found.heights):
        a, b = min(combinations(clusters, 2), key=score)
        highest = max(highest, score((a, b)))
        assert height == pytest.approx(highest)
        clusters = clusters - {a, b} | {a | b}
        runs = found.runs(len(clusters))
        assert {frozenset(np.flatnonzero(runs == run)) for run in runs} == clusters


def test_flows_count_the_walks_and_connect_all_regions():
    regions = np.array([0, 0, 1, 2, 3])
    ends = np.array([[0, 1, 1, 2, 3], [1, 1, 0, 2, 3]])
    sizes = np.array([1.0, 2, 4, 1, 1])
    one_edge = csr_array(([1.0, 1.0], ([2, 3], [3, 2])), (5, 5))
    flows = flows_between(regions, ends, sizes, one_edge)
    expected = [[0.5, 2.25, 0, 0], [2.25, 2, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]]
    assert flows == pytest.approx(np.array(expected), abs=1e-6)
    assert (flows > 0).tolist() == [[1, 1, 0, 1], [1, 1, 1, 1], [0, 1, 1, 1], [1, 1, 1, 1]]
