"""Segments a photograph through the complete graph of its 273,280 pixels: 37 billion edges.

Run `python examples/quickstart.py`; it writes quickstart.png in the current directory.
The photograph is scikit-learn's china.jpg, by danielbuechele (CC BY 2.0).
"""

import random
import time
from contextlib import contextmanager

import numpy as np
from matplotlib.figure import Figure
from sklearn.datasets import load_sample_image

import nx_kernelgraph as kg


def main(every=1):
    """With `every` above 1, only one row and column of pixels in so many is used."""
    start = time.perf_counter()
    image = load_sample_image("china.jpg")[::every, ::every] / 255
    y, x = np.indices(image.shape[:2]) / image.shape[1]
    points = np.dstack([image, y, x]).reshape(-1, 5)  # red, green, blue and position

    G = kg.KernelGraph(points, bandwidth=0.04)
    print(f"{len(G):,} nodes and {G.number_of_edges():,} edges, none of them stored")
    print("The first run also compiles the library's loops; later runs reuse them.")

    with step("All weighted degrees", G):
        degrees = G.weighted_degrees()
        exact = kg.KernelGraph(points, bandwidth=G.bandwidth, epsilon=0)
        for node in range(0, len(G), len(G) // 4 + 1):
            truth = exact.degree(node, weight="weight")
            print(f"  node {node:>6}: {degrees[node]:8.2f}, exact {truth:8.2f}")

    with step("Random walks", G):
        walks = G.random_walks(G.sample_nodes(1000, seed=0), 10, seed=0)
        print(f"  {len(walks):,} walks, such as", *walks[0])

    with step("A sparsifier", G):
        H = kg.sparsify(G, edges=8 * len(G), seed=0)
        print(f"  {H.number_of_edges():,} edges")

    with step("igraph's Leiden on the sparsifier", G):
        random.seed(0)  # igraph draws from Python's generator
        leiden = H.to_igraph().community_leiden("modularity", weights="weight", n_iterations=1)
        print(f"  {len(leiden)} communities, with modularity {leiden.modularity:.2f}")

    with step("Spectral clustering of the sparsifier", G):
        clusters = kg.spectral_clustering(H, 10, seed=0)  # given G, it makes its own sparsifier
        print("  clusters of", *map(len, clusters), "pixels")

    draw(image, {"Leiden": leiden.membership, "Spectral": kg.community_labels(G, clusters)})
    seconds, share = time.perf_counter() - start, G.kernel_evaluations / len(G) ** 2
    print(f"\nSaved quickstart.png. In all: {seconds:.0f} s, and {share:.2%} of the kernel matrix.")


@contextmanager
def step(title, G):
    print(f"\n{title}", flush=True)
    start, before = time.perf_counter(), G.kernel_evaluations
    yield
    share = (G.kernel_evaluations - before) / len(G) ** 2
    print(f"  {time.perf_counter() - start:.1f} s, evaluating {share:.3%} of the kernel matrix")


def draw(image, segmentations):
    """The photograph, and each segmentation with its segments in their mean colours."""
    pictures = {"The photograph": image}
    for name, labels in segmentations.items():
        sums = np.column_stack([np.bincount(labels, channel) for channel in image.reshape(-1, 3).T])
        means = sums / np.bincount(labels)[:, None]
        pictures[f"{name}: {len(means)} segments"] = means[labels].reshape(image.shape)
    figure = Figure(figsize=(15, 3.8), layout="constrained")
    for axes, (title, picture) in zip(figure.subplots(1, 3), pictures.items(), strict=True):
        axes.imshow(picture)
        axes.set_title(title, fontsize=15)
        axes.set_axis_off()
    figure.savefig("quickstart.png", dpi=130, bbox_inches="tight")


if __name__ == "__main__":
    main()
