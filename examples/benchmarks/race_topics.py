"""Clusters with no k against EVoC and UMAP with HDBSCAN, and the layout against UMAP."""

from functools import partial

import numpy as np
from measure import TUNING, figures, mean_of, over_seeds, peer, row, sample, table, verdict
from sklearn.metrics import adjusted_rand_score
from sklearn.neighbors import KNeighborsClassifier, NearestNeighbors

import nx_kernelgraph as kg
from nx_kernelgraph import sklearn as estimators

# From this many points on, the peers run the code that they use for a large set.
PEER_REHEARSAL = 5000
NEAREST = 15


def our_levels(points, seed):
    """The labels that the method chooses, and then those of all its levels."""
    model = estimators.HierarchicalClustering(random_state=seed).fit(points)
    return [model.labels_, *model.levels_]


# A seed would keep EVoC and UMAP to one core. Without one, each run has new random numbers.
def evoc_levels(points, _seed):
    from evoc import EVoC

    model = EVoC().fit(points)
    return [model.labels_, *model.cluster_layers_]


def hdbscan_levels(points, _seed):
    from hdbscan import HDBSCAN
    from umap import UMAP

    reduced = UMAP(n_components=5, min_dist=0, compatibility_layout=False).fit_transform(points)
    return [HDBSCAN(min_cluster_size=max(10, len(points) // 500)).fit_predict(reduced)]


def without_noise(labels, neighbours):
    """Gives each point that is called noise the label of the nearest that has one."""
    labels = np.array(labels)
    while True:
        noise = np.flatnonzero(labels < 0)
        around = labels[neighbours[noise]]
        labels[noise] = around[np.arange(len(noise)), (around >= 0).argmax(axis=1)]
        if (labels[noise] < 0).all():
            return labels


def hierarchy(settings):
    table(
        "Clusters with no k, against EVoC and HDBSCAN",
        f"""ARI is the adjusted Rand index against the true classes, for the level that the method
        chooses and for its best. A point that a peer calls noise first takes the label of its
        nearest clustered one. HDBSCAN runs on five coordinates from UMAP's new optimizer, with
        clusters of at least n/500 points, or 10. The peers have no seed, and so use all cores.
        {TUNING}""",
        *("data", "method", "seconds", "clusters", "ARI", "at the best level", "speed-up"),
    )
    for label, points, truth in settings.embeddings():
        neighbours = kg.KernelGraph(points).nearest(k=NEAREST)[0]

        def scores(levels, truth=truth, neighbours=neighbours):
            aris = [adjusted_rand_score(truth, without_noise(one, neighbours)) for one in levels]
            return levels[0].max() + 1, aris[0], max(aris)

        def entries(runs, scores=scores):
            clusters, chosen, best = mean_of(scores, runs)
            return f"{clusters:.0f}", f"{chosen:.2f}", f"{best:.2f}"

        ours, runs = over_seeds(settings, our_levels, points)
        row(label, "ours", figures(ours), *entries(runs), "")
        for name, method in ("EVoC", evoc_levels), ("UMAP and HDBSCAN", hdbscan_levels):
            theirs, runs = peer(settings, method, points, rehearsal=PEER_REHEARSAL)
            if runs is None:
                row(label, name, theirs, "", "", "", "")
            else:
                row(label, name, figures(theirs), *entries(runs), verdict(ours, theirs))


def our_layout(points, seed):
    return estimators.NeighborEmbedding(random_state=seed).fit_transform(points)


def umap_layout(is_default, points, _seed):
    from umap import UMAP

    return UMAP(compatibility_layout=is_default).fit_transform(points)


UMAPS = {"UMAP": partial(umap_layout, True), "UMAP, new optimizer": partial(umap_layout, False)}


def accuracy(places, truth):
    """How often the 10 nearest in one half of the points vote for the class of one in the other."""
    return KNeighborsClassifier(10).fit(places[::2], truth[::2]).score(places[1::2], truth[1::2])


def layout(settings):
    table(
        "A layout, against UMAP",
        f"""Accuracy is how often a point's 10 nearest in the plane vote for its true class. Kept is
        the share of its {NEAREST} nearest that are also its {NEAREST} nearest in the plane. UMAP
        has no seed, and so uses all cores. Its new optimizer is `compatibility_layout=False`.
        {TUNING}""",
        *("data", "method", "seconds", "accuracy", "kept", "speed-up"),
    )
    for label, points, truth in settings.embeddings():
        rows = sample(points, 1000)

        def nearest(X, rows=rows):
            return NearestNeighbors().fit(X).kneighbors(X[rows], NEAREST + 1, False)[:, 1:]

        true = nearest(points)

        def scores(places, truth=truth, true=true):
            kept = (nearest(places)[:, :, None] == true[:, None]).any(axis=2).mean()
            return accuracy(places, truth), kept

        def entries(runs, scores=scores):
            right, kept = mean_of(scores, runs)
            return f"{right:.3f}", f"{kept:.2f}"

        ours, runs = over_seeds(settings, our_layout, points)
        row(label, "ours", figures(ours), *entries(runs), "")
        for name, method in UMAPS.items():
            theirs, runs = peer(settings, method, points, rehearsal=PEER_REHEARSAL)
            if runs is None:
                row(label, name, theirs, "", "", "")
            else:
                row(label, name, figures(theirs), *entries(runs), verdict(ours, theirs))
