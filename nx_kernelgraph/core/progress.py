"""Progress bars, which appear only once the work has been long."""

import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

from .settings import setting

Item = TypeVar("Item")

# Work that ends sooner needs no progress bar.
_QUIET_SECONDS = 2.0


@contextmanager
def progress(title: str, total: int) -> Iterator[Callable[[int], None]]:
    """Yields a function that takes the count done so far. A bar appears once the work is long."""
    start = time.monotonic()
    bar: Any = None

    def report(done: int) -> None:
        nonlocal bar
        if bar is None and time.monotonic() - start > _QUIET_SECONDS and is_watched():
            from tqdm.auto import tqdm

            bar = tqdm(desc=title, total=total, initial=done, leave=False)
        if bar is not None:
            bar.update(done - bar.n)

    try:
        yield report
    finally:
        if bar is not None:
            bar.close()


def counted(items: Sequence[Item], title: str) -> Iterator[Item]:
    """Yields the items of a loop, which gets a progress bar once it is long."""
    with progress(title, len(items)) as report:
        for done, item in enumerate(items, 1):
            yield item
            report(done)


def is_watched() -> bool:
    """Returns whether the user wants to hear of long work, and has a terminal or a notebook."""
    terminal = sys.stderr is not None and sys.stderr.isatty()
    return bool(setting("progress")) and (terminal or "ipykernel" in sys.modules)
