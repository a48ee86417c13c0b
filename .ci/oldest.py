"""Prints each lower bound in pyproject.toml as a pin, for pip's --constraint."""

import re
import tomllib
from pathlib import Path

LOWER_BOUND = re.compile(r"(?P<name>[\w.-]+)(?:\[.*\])?>=(?P<version>[\w.]+)")
# These extras only develop the package, and are no promise to its users.
DEVELOPMENT = ("test", "dev")

pyproject = Path(__file__).parents[1] / "pyproject.toml"
project = tomllib.loads(pyproject.read_text())["project"]
requirements = list(project["dependencies"])
unbounded = [line for line in requirements if not LOWER_BOUND.match(line)]
assert not unbounded, f"give these a lower bound, as name>=version: {unbounded}"

for extra, lines in project["optional-dependencies"].items():
    if extra not in DEVELOPMENT:
        requirements += lines

pins = set()
for line in requirements:
    bound = LOWER_BOUND.match(line)
    if bound:
        pins.add(f"{bound['name']}=={bound['version']}")
print("\n".join(sorted(pins)))
