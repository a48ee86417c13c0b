"""The parallel map for heavy passes: on the workers of the `client` setting, or else on threads."""

import os
import sys
import threading
from collections.abc import Callable, Sequence
from typing import Any

from ..settings import setting, thread_count
from ..threads import Result, Unit, is_in_a_unit, run
from . import Job

#: A job on a cluster waits about 0.1 s for messages, so one with less work than this stays here.
LEAST_SECONDS = 1.0

#: In a forked child, the parent's client, which the child cannot use.
_inherited: Any = None


def spread(
    work: Callable[[Unit], Result], units: Sequence[Unit], job: Job, take: Callable | None = None
) -> list[Result]:
    """Like `run`, but on the cluster if there is one and the job is large.

    `work` may be a closure. All that it refers to is sent along, so it must return what it finds,
    and change nothing but a `Tally`. What it would build on first use must be built already.
    Results that are too large to hold go to `take` instead, singly and in order.
    """
    results: list[Result] = []
    take = take or results.append
    client = _client_for(job.seconds) if len(units) > 1 else None
    if client is None:
        _run_on_threads(take, work, units, job)
    else:
        from .tasks import run_on

        run_on(client, take, work, units, job)
    return results


def _run_on_threads(take: Callable, work: Callable, units: Sequence[Any], job: Job) -> None:
    """Gives `take` each unit's result in order. Those that end early wait for their turn."""
    early: dict[int, Any] = {}
    lock = threading.Lock()
    turn = 0

    def work_and_hand_over(number: int) -> None:
        nonlocal turn
        early[number] = work(units[number])
        with lock:
            while turn in early:
                take(early.pop(turn))
                turn += 1

    run(work_and_hand_over, range(len(units)), job.title, blas=job.blas)


def threads_for(seconds: float) -> int:
    """Returns how many threads would share a job of this size."""
    client = _client_for(seconds)
    # A job of one unit would stay here, and so never make an empty cluster grow.
    return thread_count() if client is None else max(2, sum(client.nthreads().values()))


def _client_for(seconds: float) -> Any:
    """Returns the client that a job of this size goes to, or None if it stays here."""
    if seconds < LEAST_SECONDS or is_in_a_unit():
        return None
    return chosen_client()


def chosen_client() -> Any:
    """Returns the `client` setting: a running `distributed.Client`, or None."""
    client = setting("client")
    name = "nx.config.backends.kernelgraph.client"
    if client is None or client is _inherited:
        return None
    # Whoever has a client has imported its package.
    kind: Any = getattr(sys.modules.get("distributed"), "Client", ())
    if not isinstance(client, kind):
        raise TypeError(
            f"{name} must be None or a distributed.Client; got {client!r}. For a cluster or "
            "its address, pass distributed.Client(cluster), which needs nx-kernelgraph[dask]"
        )
    if client.asynchronous:
        raise ValueError(f"{name} is asynchronous; make one with asynchronous=False")
    if client.status in ("closing", "closed"):
        raise ValueError(f"{name} is closed; set it to a running client, or to None")
    try:
        sys.modules["distributed"].get_worker()
    except ValueError:  # this is no worker
        return client
    return None  # this is a task, and holds a thread that further tasks might wait for


def _disown_client() -> None:
    """A forked child lacks the thread that serves its parent's client, and would wait forever."""
    global _inherited
    _inherited = setting("client")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_disown_client)
