"""networkx's functions on the complete graph, where they read the distances between points."""
