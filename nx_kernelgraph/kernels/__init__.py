"""Kernels, bandwidth rules, and tiles of kernel values."""
