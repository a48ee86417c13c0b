"""Spreading a few labels to every node. `labels.py` has the public function."""
