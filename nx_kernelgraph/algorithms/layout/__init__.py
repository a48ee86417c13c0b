"""Positions for the nodes, in which neighbours lie close."""
