"""The community methods of networkx: Louvain, Leiden, label propagation and greedy merging."""
