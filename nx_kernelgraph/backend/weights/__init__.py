"""networkx's functions on the complete graph, where they read the kernel's weights."""
