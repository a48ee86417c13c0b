"""KernelGraph and Sparsifier: labels, views and the reading of user input."""
