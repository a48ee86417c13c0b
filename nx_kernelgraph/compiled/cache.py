"""Keeping numba's cache on disk fresh, and harmless when it fails.

numba renews a function's entry only when that function's own file changes. It would miss a change
in a callee, a constant or a named tuple from another file, and run the old machine code. So the
entry's name carries a checksum of each file that is imported from there, directly or not.
"""

import re
import sys
import zlib
from contextlib import suppress
from importlib.util import resolve_name
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache

# Compiled code sees only a module's globals, so an import within a function does not count.
_RELATIVE_IMPORT = re.compile(r"\nfrom (\.\S*) import (\([^)]*\)|.*)")


def checksum(*modules: str) -> str:
    """Changes with the source of these modules, and of all that their relative imports reach."""
    reached, total = list(modules), 0
    for module in map(sys.modules.__getitem__, reached):
        with suppress(OSError):  # a frozen program has no source, and numba watches its executable
            source = Path(str(module.__file__)).read_text(encoding="utf-8")
            total = zlib.crc32(source.encode(), total)
            for origin, names in _RELATIVE_IMPORT.findall(source):
                origin = resolve_name(origin, module.__package__)
                found = [origin, *(f"{origin}.{name}" for name in re.findall(r"\w+", names))]
                reached += [name for name in found if name in sys.modules and name not in reached]
    return f"{total:08x}"


class Cache(FunctionCache):
    """The entry of one function. What cannot be read or written is a miss, and is compiled."""

    def __init__(self, function: Any, fresh: str) -> None:
        function.__qualname__ += f".{fresh}"  # numba names the entry's files after this
        super().__init__(function)
        self._stem = self._impl.filename_base.partition(f".{fresh}-")[0]
        self._remove(spared=f"{self._stem}.{fresh}-")  # numba would never reuse the others

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # unpickling a damaged file can raise anything
            return self._remove()

    def save_overload(self, signature: Any, result: Any) -> None:
        try:
            super().save_overload(signature, result)
        except Exception:
            self._remove()  # the index is written first, and may now name an older file

    def _remove(self, spared: str | tuple[()] = ()) -> None:
        for file in Path(self.cache_path).glob(f"{self._stem}.*.nb[ic]"):
            if not file.name.startswith(spared):
                with suppress(OSError):  # another process was quicker, or has it open
                    file.unlink()
