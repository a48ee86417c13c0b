"""Sparsifies the paper's Nested and Rings, clusters the sparsifiers, and draws them.

k-means separates neither set. The paper keeps 300,000 and 100,000 edges for them.
Run `python examples/nested_and_rings.py`; it writes nested_and_rings.png in the current directory.
"""

import numpy as np
from datasets import nested, rings
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from scipy.sparse import triu
from sklearn.metrics import adjusted_rand_score

import nx_kernelgraph as kg

COLOURS = np.array(["#0072b2", "#d55e00"])
# The view of three dimensions, from above and to one side.
VIEW = np.array([[0.94, -0.17], [0.34, 0.47], [0.0, 0.87]])


def draw(panels, name, data, bandwidth, edges):
    points, truth = data
    G = kg.KernelGraph(points, "laplacian", bandwidth)
    H = kg.sparsify(G, edges=edges, seed=0)
    found = kg.community_labels(G, kg.spectral_clustering(H, 2, seed=0))
    score = adjusted_rand_score(truth, found)
    kept = f"{H.number_of_edges():,} of {G.number_of_edges():,} edges"
    print(f"{name}: {kept}, adjusted Rand index {score:.4f}")

    places = points @ VIEW if points.shape[1] == 3 else points
    links = triu(H.to_scipy(), format="coo")
    segments = np.stack([places[links.row], places[links.col]], axis=1)
    panels[0].add_collection(LineCollection(segments, color="black", linewidth=0.3, alpha=0.08))
    panels[0].set_title(f"{name}: {kept}")
    panels[1].set_title(f"Its clusters: adjusted Rand index {score:.3f}")
    panels[0].scatter(*places.T, s=1, color="black", linewidths=0)
    panels[1].scatter(*places.T, s=12, c=COLOURS[found], linewidths=0)
    for panel in panels:
        panel.set_aspect("equal")
        panel.set_axis_off()


def main():
    figure = Figure(figsize=(10, 8), layout="constrained")
    top, bottom = figure.subplots(2, 2)
    draw(top, "Nested", nested(5000), bandwidth=0.2, edges=30_000)
    draw(bottom, "Rings", rings(2500), bandwidth=10.0, edges=20_000)
    figure.savefig("nested_and_rings.png", dpi=130)
    print("Wrote nested_and_rings.png")


if __name__ == "__main__":
    main()
