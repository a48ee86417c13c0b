"""The graph of neighbours and its merge tree, which clusters and maps are made from."""
