"""Data of which each worker holds a copy.

One future for all the workers would not do: between jobs, Dask's memory manager drops every replica
but one. So each worker's copy is a future of its own. Dask still frees it when the client lets go
of it, or is lost.
"""

import secrets
import threading
import weakref
from collections import defaultdict
from collections.abc import Collection
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import Any

import networkx as nx
import numpy as np
from distributed import Client, Future

#: A transfer to a lost worker never ends, so the list of workers is read again this often.
_POLL_SECONDS = 1
#: After this many failed transfers of one parcel, the parcel itself is the likely cause.
_MOST_FAILURES = 8
#: Copies go before the tasks of other jobs, since every task of this one waits for them.
_PRIORITY = 1

_of_arrays: dict[int, "Parcel"] = {}


class Parcel:
    """The copies of one value. It does not hold the value, so that it can end with it."""

    def __init__(self) -> None:
        self._lock, self._failures = threading.Lock(), 0
        #: By the client's id, and then by the worker's address.
        self._copies: dict[str, dict[str, Future]] = defaultdict(dict)

    @classmethod
    def of(cls, array: np.ndarray) -> "Parcel":
        """The parcel that lives as long as `array`."""
        new = cls()
        parcel = _of_arrays.setdefault(id(array), new)
        if parcel is new:
            weakref.finalize(array, _of_arrays.pop, id(array))
        return parcel

    def release(self, client: Client, keys: Collection[object] | None = None) -> None:
        """Frees the copies that have these keys, or all."""
        copies = self._copies[client.id]
        for worker, copy in list(copies.items()):
            if keys is None or copy.key in keys:
                copies.pop(worker, None)
                copy.release()

    def advance(self, client: Client, workers: Collection[str], value: Any) -> dict[str, Future]:
        """Starts what transfers it can, and gives the copies that are made or on their way.

        The client sends one. Then each worker that has a copy serves one that has none, so the
        time grows with the logarithm of their number.
        """
        with self._lock:
            copies = self._copies[client.id]
            self._forget_lost(client, workers)
            if not copies:
                self._send(client, secrets.choice(list(workers)), value)
            if all(copy.status == "finished" for copy in copies.values()):
                lacking = [worker for worker in workers if worker not in copies]
                for (giver, source), worker in zip(list(copies.items()), lacking, strict=False):
                    # Fetching `source` itself would make a replica, and Dask might keep that one.
                    copies[worker] = _alias(client, _alias(client, source, giver), worker)
            if len(copies) == len(workers) and all(copy.done() for copy in copies.values()):
                self._failures = 0
            return dict(copies)

    def _forget_lost(self, client: Client, workers: Collection[str]) -> None:
        copies = dict(self._copies[client.id])
        states = {copy.key: copy.status if w in workers else "lost" for w, copy in copies.items()}
        if set(states.values()) - {"pending", "finished"}:
            # A copy that is on its way may be waiting for a lost one.
            self.release(client, [key for key in states if states[key] != "finished"])
            self._count_failure(None)

    def _send(self, client: Client, worker: str, value: Any) -> None:
        if worker.startswith("inproc:") and isinstance(value, np.ndarray):
            value = value.copy()  # a worker in this process would keep the original alive
        key = _key()
        try:
            sent = client.scatter({key: value}, workers=[worker], timeout=_POLL_SECONDS)
            self._copies[client.id][worker] = sent[key]
        except (OSError, KeyError) as error:  # the worker was lost before, or just after
            self._count_failure(error)

    def _count_failure(self, cause: Exception | None) -> None:
        self._failures += 1
        if self._failures >= _MOST_FAILURES:
            self._failures = 0
            raise lost_too_often() from cause


def lost_too_often() -> Exception:
    return nx.NetworkXError(
        "the Dask workers are lost again and again. Each must hold all the points and their "
        "index; see their logs, and raise their memory_limit"
    )


def supply(client: Client, values: dict[Parcel, Any]) -> dict[str, list[str]]:
    """Gives each worker the values that it lacks. For each worker, returns its keys for them."""
    while True:
        workers = client.nthreads()
        if not workers:  # unlike plain waiting, a task makes an adaptive cluster start one
            client.submit(int, pure=False).result()
            continue
        copies = [parcel.advance(client, workers, value) for parcel, value in values.items()]
        unfinished = [copy for some in copies for copy in some.values() if not copy.done()]
        if not unfinished and all(len(some) == len(workers) for some in copies):
            return {worker: [str(some[worker].key) for some in copies] for worker in workers}
        with suppress(TimeoutError, CancelledError):
            for copy in unfinished:  # `distributed.wait` would need a default client
                copy.exception(timeout=_POLL_SECONDS)


def _alias(client: Client, source: Future, worker: str) -> Future:
    """The same value under a new key, on that worker."""
    return client.submit(
        lambda same: same, source, key=_key(), workers=[worker], priority=_PRIORITY
    )


def _key() -> str:
    return f"kernelgraph_data-{secrets.token_hex(8)}"
