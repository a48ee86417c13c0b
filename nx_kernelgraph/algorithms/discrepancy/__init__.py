"""The maximum mean discrepancy between two sets of nodes, and its permutation test."""
