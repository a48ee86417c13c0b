"""networkx's functions that one piece of code serves on the complete graph and on sparse ones."""
