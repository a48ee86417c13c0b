"""Data of which each worker holds a copy.

Dask's `scatter` sends the first. Its `broadcast` would not do for the others: between jobs, Dask's
memory manager drops every replica but one. So each worker's copy is a future of its own. Dask still
frees it when the client lets go of it, or is lost.
"""

import secrets
import threading
import weakref
from collections import defaultdict
from collections.abc import Collection
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import Any

import dask
import networkx as nx
import numpy as np
from distributed import Client, Future

#: A transfer to a lost worker never ends, so the list of workers is read again this often.
_POLL_SECONDS = 1
#: Copies go before the tasks of other jobs, since every task of this one waits for them.
_PRIORITY = 1

#: The parcel of each lasting array, by the array's id.
_of_arrays: dict[int, "Parcel"] = {}


class Parcel:
    """The copies of one value. It does not hold the value, so that it can end with it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        #: The running workers at the last `advance`.
        self._workers: set[str] = set()
        #: By the client's id, and then by the worker's address.
        self._copies: dict[str, dict[str, Future]] = defaultdict(dict)

    @classmethod
    def of(cls, array: np.ndarray) -> "Parcel":
        """Returns the parcel that lives as long as `array`."""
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
        """Starts what transfers it can, and returns the copies on `workers` or on their way.

        The client sends one. Then each worker that has a copy serves one that has none, so the
        time grows with the logarithm of their number. A paused worker keeps its copy.
        """
        with self._lock:
            copies = self._copies[client.id]
            unfinished = [copy for copy in list(copies.values()) if not _is_there(copy)]
            gone = self._workers.difference(workers)
            self._workers = set(workers)
            # A copy that is on its way may be waiting for a worker that is lost or has paused.
            if gone or any(copy.status != "pending" for copy in unfinished):
                self.release(client, [copy.key for copy in unfinished])
            givers = [(w, copy) for w, copy in dict(copies).items() if w in workers]
            lacking = [worker for worker in workers if worker not in copies]
            if not givers:
                worker = secrets.choice(lacking)
                key = _key()
                if worker.startswith("inproc:") and isinstance(value, np.ndarray):
                    value = value.copy()  # a worker in this process would keep the original alive
                copies[worker] = client.scatter({key: value}, [worker], timeout=_POLL_SECONDS)[key]
            elif not unfinished:
                for (giver, source), worker in zip(givers, lacking, strict=False):
                    # Fetching `source` itself would make a replica, and Dask might keep that one.
                    copies[worker] = _alias(client, _alias(client, source, giver), worker)
            return {worker: copy for worker, copy in dict(copies).items() if worker in workers}


def running(client: Client) -> dict[str, int]:
    """Returns the number of threads of each worker that is not paused."""
    return client.sync(client.scheduler.ncores_running)


def check_losses(count: float) -> None:
    """Raises once workers were lost more often than Dask would run a task again."""
    if count > dask.config.get("distributed.scheduler.allowed-failures"):
        raise nx.NetworkXError(
            "the Dask workers are lost again and again. Each must hold all the points and their "
            "index; see their logs, and raise their memory_limit"
        )


def supply(client: Client, values: dict[Parcel, Any]) -> dict[str, list[str]]:
    """Gives each running worker the values that it lacks, and returns its keys for them."""
    losses = 0
    while True:
        workers = running(client)
        if not workers:
            # Unlike plain waiting, a task makes an adaptive cluster start a worker.
            client.submit(int, pure=False).result()
            continue
        try:
            copies = [parcel.advance(client, workers, value) for parcel, value in values.items()]
        except (OSError, KeyError) as error:  # `scatter` met a worker that is lost, or paused
            if not isinstance(error, TimeoutError):
                losses += 1
                check_losses(losses)
            continue
        unfinished = [copy for some in copies for copy in some.values() if not _is_there(copy)]
        if not unfinished and all(len(some) == len(workers) for some in copies):
            return {worker: [str(some[worker].key) for some in copies] for worker in workers}
        with suppress(TimeoutError, CancelledError):
            for copy in unfinished:  # `distributed.wait` would need a default client
                copy.exception(timeout=_POLL_SECONDS)
        failed = any(copy.status == "error" for copy in unfinished)
        if failed or workers.keys() - client.nthreads().keys():
            losses += 1
            check_losses(losses)


def _is_there(copy: Future) -> bool:
    return copy.status == "finished"


def _alias(client: Client, source: Future, worker: str) -> Future:
    """Returns the same value under a new key, on that worker."""
    return client.submit(
        lambda same: same, source, key=_key(), workers=[worker], priority=_PRIORITY
    )


def _key() -> str:
    return f"kernelgraph_data-{secrets.token_hex(8)}"
