"""Stored graphs: sampling them from an oracle, and solving with their Laplacians."""
