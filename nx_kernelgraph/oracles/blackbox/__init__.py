"""The paper's reduction: a kernel graph served by any KDE structure, used as a black box.

`oracle.py` is the way in. It halves the points again and again, with an estimator for each part
(`parts.py`). Neighbours come from `draws.py`, and weighted sums from `weighted.py`.

`estimator.py` says what an estimator must do, and wraps the user's. The built-in ones are uniform
sampling (`sequential.py`) and hashing (`hashing.py`, `lsh.py`). `reading.py` has the exact sums.
"""
