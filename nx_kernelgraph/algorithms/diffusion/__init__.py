"""Diffusion maps. `coordinates.py` has the public function, and `fitting.py` the estimator's."""
