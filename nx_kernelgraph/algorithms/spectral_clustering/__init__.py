"""Spectral clustering. `clusters.py` has the steps, and each other file does one of them."""
