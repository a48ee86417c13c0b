"""Copies the backend's declarations into `nx_kernelgraph/_info.py` and `docs/functions.md`.

networkx reads `_info.py` whenever it is imported, so that file cannot import the declarations.
"""

import json
import pkgutil
from importlib import import_module
from pathlib import Path

from nx_kernelgraph import backend
from nx_kernelgraph.backend.declarations import Case, families_in

ROOT = Path(__file__).parents[1]
INFO = ROOT / "nx_kernelgraph" / "_info.py"
PAGE = ROOT / "docs" / "functions.md"
MARKER = "# docs/write_tables.py writes the rest of this file.\n"

INTRODUCTION = """\
<!-- docs/write_tables.py writes this page from the declarations in nx_kernelgraph/backend/. -->

# Native functions

These functions of networkx do not go through our graphs edge by edge. They keep networkx's
parameters, defaults and return types. Here epsilon is `G.epsilon`, and the bounds hold
[as our own do](guarantees.md). [networkx and igraph](networkx.md) has the details.
"""
HEADINGS = {
    Case.LENGTHS: 'A KernelGraph, with "distance" as the weight',
    Case.WEIGHTS: "A KernelGraph, with its own weights",
    Case.SPARSE: "A neighbour graph, a sparsifier or a plain graph",
}


def declarations():
    """Each family, with the name of its module within the backend."""
    prefix = f"{backend.__name__}."
    for module in pkgutil.walk_packages(backend.__path__, prefix):
        for family in families_in(import_module(module.name)):
            yield module.name.removeprefix(prefix), family


def literal(text):
    """A string as `ruff format` writes it."""
    return repr(text) if '"' in text and "'" not in text else json.dumps(text, ensure_ascii=False)


def info_text():
    lines = ["FAMILIES: list[dict[str, str]] = ["]
    for module, family in declarations():
        entry = {
            "module": module,
            "case": family.case.value,
            "names": " ".join(family.functions),
            "cost": family.cost,
            "error": family.error,
        }
        lines.append("    {")
        lines += [f'        "{key}": {literal(text)},' for key, text in entry.items()]
        lines.append("    },")
    lines.append("]")
    by_hand, _ = INFO.read_text(encoding="utf-8").split(MARKER)
    return by_hand + MARKER + "\n".join(lines) + "\n"


def page_text():
    lines = [INTRODUCTION]
    for case, heading in HEADINGS.items():
        lines += [f"## {heading}", "", "| functions | cost | error |", "| --- | --- | --- |"]
        for _, family in declarations():
            if family.case is case:
                names = ", ".join(f"`{name}`" for name in family.functions)
                lines.append(f"| {names} | {family.cost} | {family.error} |")
        lines.append("")
    return "\n".join(lines)


if __name__ == "__main__":
    INFO.write_text(info_text(), encoding="utf-8")
    PAGE.write_text(page_text(), encoding="utf-8")
