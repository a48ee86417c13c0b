"""networkx's functions that the same code serves on the complete graph and on sparse ones."""
