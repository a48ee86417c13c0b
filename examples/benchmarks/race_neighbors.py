"""The nearest nodes against faiss, and the spanning tree against SciPy."""

import networkx as nx
import numpy as np
from measure import (
    figures,
    in_strips,
    over_seeds,
    percent,
    row,
    sample,
    squared_distances,
    table,
    timed,
    timed_once,
    verdict,
)
from race_embeddings import inverted_file
from scipy.sparse import coo_array
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial import Delaunay

import nx_kernelgraph as kg

NEAREST = 15


def blas_rate(dimensions):
    """The pairs a second that a float32 matrix product reaches on all cores."""
    points = np.random.default_rng(0).random((2, 4096, dimensions), np.float32)
    products = np.empty((4096, 4096), np.float32)
    seconds, _ = timed(lambda: np.matmul(points[0], points[1].T, out=products), most=10)
    return products.size / seconds


def our_nearest(points, seed):
    G = kg.KernelGraph(points, bandwidth=1.0, seed=seed)
    return G.nearest(k=NEAREST)[0], G.kernel_evaluations


def by_faiss(points, rows, recall, wanted):
    """The seconds and the recall with the fewest cells, doubling, that reach the wanted recall."""
    build, index = timed(inverted_file, points, least=1)
    while True:
        found = recall(index.search(points[rows], NEAREST + 1)[1][:, 1:])
        if found >= wanted or index.nprobe >= index.nlist:
            # Many queries at once share the cells that they read.
            some = points[sample(points, 10_000)]
            seconds, _ = timed(index.search, some, NEAREST + 1, least=1)
            return build + seconds * len(points) / len(some), found
        index.nprobe *= 2


def nearest(settings):
    table(
        f"Each point's {NEAREST} nearest, against faiss",
        """Recall is the share of the true neighbours that are found. The rate is the pairs that we
        compare in a second of the whole search, over those of a float32 matrix product. faiss
        searches the fewest of its √n cells, doubling, that come within 0.005 of our recall. Its
        queries are timed on 10,000 points and scaled up, and it has one run.""",
        *("data", "ours, s", "recall", "pairs compared", "rate", "faiss, s", "its recall"),
        "speed-up",
    )
    for label, points, _ in settings.embeddings(labelled=False):
        (n, d), rows, squares = points.shape, sample(points, 400), squared_distances(points)

        def recall(found, n=n, rows=rows, squares=squares):
            def hits(places):
                true = squares(rows[places])
                last = np.partition(true, NEAREST - 1)[:, [NEAREST - 1]]
                return np.take_along_axis(true, found[places], axis=1) <= last * (1 + 1e-6)

            return np.mean(in_strips(hits, np.arange(len(rows)), n) & (found >= 0))

        ours, runs = over_seeds(settings, our_nearest, points)
        share = np.mean([recall(found[rows]) for found, _ in runs])
        pairs = np.mean([evaluations for _, evaluations in runs])
        theirs, their_share = by_faiss(points, rows, recall, share - 0.005)
        row(
            *(label, figures(ours), f"{share:.3f}", percent(pairs / n**2)),
            *(percent(pairs / ours / blas_rate(d), 0), figures(theirs), f"{their_share:.3f}"),
            verdict(ours, theirs),
        )


def our_tree(points):
    return nx.maximum_spanning_tree(kg.KernelGraph(points, bandwidth=0.1))


def delaunay_tree(points):
    starts, vs = Delaunay(points).vertex_neighbor_vertices
    us = np.repeat(np.arange(len(points)), np.diff(starts))
    us, vs = us[us < vs], vs[us < vs]
    lengths = np.linalg.norm(points[us] - points[vs], axis=1)
    return minimum_spanning_tree(coo_array((lengths, (us, vs)), (len(points),) * 2))


def spanning_tree(settings):
    label, points = settings.data("places")
    points = np.unique(points, axis=0)
    table(
        "The spanning tree, against SciPy",
        f"""Data: {label}, less the repeats. SciPy runs Kruskal's algorithm on the edges of a
        Delaunay triangulation, and gives a sparse matrix. We give a networkx graph.""",
        *("method", "seconds", "length", "speed-up"),
    )
    ours, tree = timed_once(our_tree, points)
    us, vs = np.transpose(tree.edges)
    row("ours", figures(ours), f"{np.linalg.norm(points[us] - points[vs], axis=1).sum():,.4f}", "")
    theirs, tree = timed(delaunay_tree, points, least=1)
    row("SciPy", figures(theirs), f"{tree.sum():,.4f}", verdict(ours, theirs))
