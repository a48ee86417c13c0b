"""Keeping numba's cache on disk fresh, and harmless when it fails.

numba renews a function's entry only when that function's own file changes. It would miss a change
in a callee, a constant or a named tuple from another file, and run the old machine code. So the
entry's name carries a checksum of each file that is imported from there, directly or not.
"""

import re
import sys
import zlib
from collections.abc import Iterator
from contextlib import suppress
from importlib.util import resolve_name
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache

# Compiled code sees only a module's globals, so an import within a function does not count.
_RELATIVE_IMPORT = re.compile(r"\nfrom (\.\S*) import (\([^)]*\)|.*)")


def checksum(*modules: str) -> str:
    """Returns a CRC of the source of these modules, and of all that their imports reach."""
    reached = list(modules)
    total = 0
    for name in reached:  # the list grows during the loop: a breadth-first search
        module = sys.modules[name]
        try:
            source = Path(str(module.__file__)).read_text(encoding="utf-8")
        except OSError:  # a frozen program has no source, and numba watches its executable
            continue
        total = zlib.crc32(source.encode(), total)
        for imported in _relative_imports(source, module.__package__):
            if imported in sys.modules and imported not in reached:
                reached.append(imported)
    return f"{total:08x}"


def _relative_imports(source: str, package: str | None) -> Iterator[str]:
    """Yields "p.a" and "p.a.b" for each `from .a import b` in a package p: b may be a module."""
    for relative_name, members in _RELATIVE_IMPORT.findall(source):
        origin = resolve_name(relative_name, package)
        yield origin
        for member in re.findall(r"\w+", members):
            yield f"{origin}.{member}"


class Cache(FunctionCache):
    """The entry of one function. What cannot be read or written is a miss, and is compiled."""

    def __init__(self, function: Any, source_checksum: str) -> None:
        function.__qualname__ += f".{source_checksum}"  # numba names the files after this
        super().__init__(function)
        self._stem = self._impl.filename_base.partition(f".{source_checksum}-")[0]
        self._remove(spared=f"{self._stem}.{source_checksum}-")  # those of older sources

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # unpickling a damaged file can raise anything
            self._remove()
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        try:
            super().save_overload(signature, result)
        except Exception:
            self._remove()  # the index is written first, and may now name an older file

    def _remove(self, spared: str | None = None) -> None:
        """Deletes the function's files, except those whose names start with `spared`."""
        for file in Path(self.cache_path).glob(f"{self._stem}.*.nb[ic]"):
            if spared is None or not file.name.startswith(spared):
                with suppress(OSError):  # another process was quicker, or has it open
                    file.unlink()
