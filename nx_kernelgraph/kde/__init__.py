"""The oracle protocol, and the density estimators that serve it for a set of points."""
