"""The networkx backend: its own functions, served for a KernelGraph."""
