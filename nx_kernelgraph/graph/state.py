"""The version of the dictionaries that pickles hold. docs/inputs.md lists their keys."""

import pickle
from typing import Any

FORMAT = 1


def check_format(state: dict[str, Any], name: str) -> None:
    """Refuses a state that a later release wrote."""
    if state["format"] > FORMAT:
        raise pickle.UnpicklingError(
            f"this {name} was stored in format {state['format']}, and this release of "
            f"nx-kernelgraph reads formats up to {FORMAT}; upgrade nx-kernelgraph"
        )
