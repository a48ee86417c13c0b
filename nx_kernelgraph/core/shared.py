"""State that threads can share: values that are built once, and counts."""

import os
import threading
from collections.abc import Callable
from typing import Any, Generic, TypeVar

Value = TypeVar("Value")


def lock_of(owner: object, name: str) -> threading.Lock:
    """Returns the lock of this name that is kept on `owner`."""
    # One lock a process: a forked child must not wait for a thread that it did not inherit.
    return vars(owner).setdefault(f"_{name}_lock_{os.getpid()}", threading.Lock())


def _once(owner: object, name: str, build: Callable[[], Value]) -> Value:
    """Returns the attribute `name` of `owner`. The first thread to ask builds it."""
    with lock_of(owner, name):
        if name not in vars(owner):
            vars(owner)[name] = build()
        return vars(owner)[name]


class built_once(Generic[Value]):
    """Like `functools.cached_property`, but threads wait for the one that builds the value."""

    def __init__(self, build: Callable[[Any], Value]) -> None:
        self.build = build
        self.name = build.__name__
        self.__doc__ = build.__doc__

    def __get__(self, owner: Any, _: type | None = None) -> Value:
        if owner is None:
            return self  # type: ignore[return-value]
        return _once(owner, self.name, lambda: self.build(owner))


class Memo:
    """Values that their first user builds, while the others wait."""

    def get(self, name: str, build: Callable[[], Value]) -> Value:
        return _once(self, name, build)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self).copy()  # another thread may add to it while it is pickled


class Tally:
    """A count that many threads add to."""

    def __init__(self) -> None:
        self.total = 0

    def add(self, count: int) -> None:
        with lock_of(self, "total"):
            self.total += int(count)
