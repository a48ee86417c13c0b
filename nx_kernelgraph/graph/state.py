"""The version of the dictionaries that pickles hold. docs/inputs.md lists their keys."""

import pickle
from typing import Any

#: The newest format of each class, which is the one that it writes.
FORMATS = {"KernelGraph": 3, "Sparsifier": 3, "Hierarchy": 1, "KernelRegression": 1}


def check_format(state: dict[str, Any], name: str) -> None:
    """Refuses a state that a later release wrote."""
    if state["format"] > FORMATS[name]:
        raise pickle.UnpicklingError(
            f"this {name} was stored in format {state['format']}, and this release of "
            f"nx-kernelgraph reads formats up to {FORMATS[name]}; upgrade nx-kernelgraph"
        )
