"""Nearest neighbours: the table that holds them, the search that fills it, and what is built on it.

- The table: `table.py` is the way in. It rests on `copies.py` and returns what `found.py` defines.
- Built on it: the adaptive rule (`rule.py`), all pairs within a radius (`radius.py`), and the
  spanning tree (`spanning.py`, with `forest.py`, `boxes.py`, `box_tree.py` and `probing.py`).
- The search in many dimensions, from the top down: `nearest.py`, `search.py`, `batch.py`, and the
  compiled `reading.py` and `priority.py`. It reads the inverted file of `cells.py`. `terms.py` has
  its input, `state.py` its arrays while it runs, and `sample.py` its result.

A *cell* is always one list of the inverted file. A *box* is a node of a k-d tree.
"""
