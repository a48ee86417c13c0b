"""The graph classes, and the translation between node labels and row numbers."""
