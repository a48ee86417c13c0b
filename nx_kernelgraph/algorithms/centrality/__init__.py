"""PageRank, and Katz, eigenvector and Laplacian centrality."""
