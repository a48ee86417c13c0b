"""Clusters, a map and labels for embeddings: here 5,000 MNIST digits (LeCun, Cortes and Burges).

For your own data, replace `mnist()` by any (n, d) array. The true digits only score the results,
and give the few labels. Run `python examples/digits.py`; it writes digits.png where you are.
"""

import random

import matplotlib.pyplot as plt
import numpy as np
from datasets import mnist
from sklearn.cluster import KMeans
from sklearn.metrics import adjusted_rand_score, normalized_mutual_info_score

import nx_kernelgraph as kg

LABELS_A_CLASS = 5


def main(every=1):
    """With `every` above 1, only one digit in so many is used."""
    points, digits = (array[::every] for array in mnist())

    # In many dimensions no one bandwidth suits all points, so each gets its own. The cosine is the
    # usual metric for embeddings.
    G = kg.KernelGraph(points, bandwidth="adaptive", metric="cosine")
    print(f"{len(G):,} points, {G.number_of_edges():,} edges")

    # Spectral clustering takes the number of clusters. The hierarchy and Leiden find one.
    levels = kg.community_labels(G, kg.hierarchy(G, seed=0).clusters())
    spectral = kg.community_labels(G, kg.spectral_clustering(G, 10, seed=0))
    random.seed(0)  # igraph's generator
    sparse = kg.sparsify(G, seed=0).to_igraph()
    leiden = np.array(sparse.community_leiden("modularity", "weight", resolution=0.3).membership)
    k_means = KMeans(10, n_init=3, random_state=0).fit_predict(G.points)
    clusters = {"hierarchy": levels, "spectral": spectral, "Leiden": leiden, "k-means": k_means}
    for name, found in clusters.items():
        nmi = normalized_mutual_info_score(digits, found, average_method="max")
        ari = adjusted_rand_score(digits, found)
        print(f"{name:>9}: {found.max() + 1} clusters, NMI {nmi:.2f}, ARI {ari:.2f}")

    rng = np.random.default_rng(0)
    classes = [np.flatnonzero(digits == digit) for digit in range(10)]
    known = np.concatenate([rng.choice(rows, LABELS_A_CLASS, replace=False) for rows in classes])
    labels = kg.propagate_labels(G, {row: digits[row] for row in known.tolist()}, seed=0)
    spread = np.array([labels[node] for node in G])
    print(f"from {len(known)} labels, {np.mean(spread == digits):.0%} are right")

    places = np.array(list(kg.layout(G, seed=0).values()))
    spreading = f"spread from {LABELS_A_CLASS} labels a digit (circled)"
    draw(places, {"the true digits": digits, spreading: spread} | clusters, known)
    print("saved digits.png")


def draw(places, colourings, known):
    figure, axes = plt.subplots(2, 3, figsize=(15, 10), layout="constrained")
    palette = plt.cm.tab20.colors[::2] + plt.cm.tab20.colors[1::2]
    for panel, (title, groups) in zip(axes.flat, colourings.items(), strict=True):
        for group in np.unique(groups):
            colour = palette[group % len(palette)]
            panel.plot(*places[groups == group].T, ".", ms=2, color=colour, label=str(group))
        panel.set(title=title, xticks=[], yticks=[])
    axes[0, 0].legend(markerscale=6, ncols=2)
    axes[0, 1].plot(*places[known].T, "ko", fillstyle="none")
    figure.savefig("digits.png", dpi=90)


if __name__ == "__main__":
    main()
