"""The hierarchy of clusters."""
