"""The sampler for narrow kernels in many dimensions: a searched near field, a sampled far one.

`field.py` runs the search of `neighbors/search.py` once for each node, and keeps its sample.
`known.py` gives that search a start from the neighbour table, and `pilot.py` sets its effort.
`sampler.py` answers from the kept sample, or searches again, with `draws.py` for neighbours and
`columns.py` for several sums at once.
"""
