"""The sampler for a few dimensions or a wide kernel: stratified sums on a tree, and draws.

- Built once: `index.py`, from `partition.py` and, in many dimensions, `sketch.py`.
- A call goes from `sampler.py`, through `task.py`, to the compiled `serving.py`. That takes one
  *group* of queries from the same leaf at a time (`group.py`). The leaf is their *home*.
- `sums.py` estimates a group's sums, with `shells.py`, `guard.py` and `reach.py`. `moments.py`
  adds several columns, `precision.py` says when to stop, and `pilot.py` how wary the guard is.
- `draws.py` and `edges.py` then sample by those estimates. `rejection.py` draws exactly.

Here a *node* is one of the tree, and a *mass* is the sum of a query's terms over some points. A
*position* is a point's place in the tree's order, and a *row* is its place in the user's array.
"""
