"""Nearest neighbours: the table that holds them, the search that fills it, and what is built on it.

- The table: `table.py` is the way in. It rests on `copies.py` and returns what `found.py` defines.
- Built on it: the adaptive rule (`rule.py`), all pairs within a radius (`radius.py`), and the
  spanning tree (`spanning.py`, with `forest.py`, `boxes.py`, `box_tree.py` and `probing.py`).
- In many dimensions `nearest.py` fills a table, from the inverted file of `cells.py` and
  `centres.py`. It has two ways to find candidates, which both use `cell_tiles.py`.
- The *join* is for all the points among themselves: `join.py`, `ranking.py`, and the compiled
  `pairing.py`.
- The *search* is for any queries, and can also sum and sample their rows. From the top down it is
  `search.py`, `batch.py`, and the compiled `reading.py` and `priority.py`. `terms.py` has its
  input, `state.py` its arrays while it runs, and `sample.py` its result.

A *cell* is always one list of the inverted file. A *box* is a node of a k-d tree.
"""
