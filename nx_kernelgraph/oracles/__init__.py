"""The oracle protocol, the engines that serve it, and the choice among them.

Read `protocol.py` first. Three kinds of oracle serve it: `stored.py` for edges in memory,
`blackbox/` for the paper's reduction, and `engine.py`, which is the default for points.

An engine has a *sampler* and a *summer* (`sampler.py`). `plan.py` chooses them, with `costs.py`.

- The samplers are `exact.py`, `tree/` and `near/`. Each is a summer too.
- The summers for a small epsilon or a few dimensions are in `precise/`.
- They share `means.py`, `mixture.py`, `rows.py` and `shares.py`.

`sampling.py` draws nodes, edges and walks from any oracle.
"""
