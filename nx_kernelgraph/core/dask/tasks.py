"""A job as Dask tasks. Dask places them, and runs those of a lost worker again."""

import importlib
import math
import pickle
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from itertools import pairwise
from typing import Any

import networkx as nx
from distributed import Client, Future, KilledWorker, get_worker

from ..threads import as_a_unit, progress, run
from . import Job
from .allocator import reusing_memory
from .packing import Packed, flat, pack, unpack
from .parcels import Parcel, check_losses, running, supply

#: With this many tasks for each thread, the threads end at about the same time.
_TASKS_A_THREAD = 6
#: A long job has tasks of about this length, which is all that a lost worker wastes.
_SECONDS_A_TASK = 5
#: On Windows Ctrl-C is heard only between waits, and Dask's own last 10 s.
_WAIT_SECONDS = 0.2

#: From a batch of units to their pickled results. A worker that lacks the data gives the list of
#: its lost keys, which is empty if it is new. It then gets the data, and the batch is sent again.
_Task = Callable[[bytes], bytes | list[str]]


def run_on(client: Client, take: Callable, work: Callable, units: Sequence[Any], job: Job) -> None:
    """Gives `take` each unit's result in order. Those that end early wait on their workers."""
    packed, own = _packed(work, job.lasting), Parcel()
    values: dict[Parcel, Any] = {own: (packed.code, job.blas, *map(flat, packed.passing))}
    values |= {Parcel.of(array): flat(array) for array in packed.lasting}
    attempts: dict[int, list[Future]] = defaultdict(list)

    def submit(numbers: Sequence[int]) -> None:
        name = job.title.replace(" ", "_")
        sent = client.map(_task(keys), [batches[i] for i in numbers], key=name, pure=False)
        for i, future in zip(numbers, sent, strict=True):
            attempts[i].append(future)
            cleanup.callback(future.release)  # Dask cancels a task that nobody wants

    def answer_to(i: int) -> Any:
        while not (ended := [future for future in attempts[i] if future.done()]):
            with suppress(TimeoutError):
                attempts[i][-1].exception(timeout=_WAIT_SECONDS)
                continue
            # Dask leaves a task with a worker that has paused, perhaps for good.
            if paused := list(client.nthreads().keys() - running(client)):
                held = set().union(*client.processing(paused).values())
                submit([j for j, some in attempts.items() if all(f.key in held for f in some)])
        if isinstance(ended[0].exception(), KilledWorker):
            check_losses(math.inf)
        return ended[0].result()

    with progress(job.title, len(units)) as report, ExitStack() as cleanup:
        cleanup.callback(own.release, client)  # a task that has begun stops once this is gone
        keys, done = supply(client, values), 0
        batches = _batches(units, sum(client.nthreads().values()), job.seconds)
        submit(range(len(batches)))
        for i in range(len(batches)):
            losses = 0
            while isinstance(answer := answer_to(i), list):
                # Dask counts a task's losses too, but this one starts anew with each new worker.
                check_losses(losses := losses + bool(answer or keys.keys() - client.nthreads()))
                for parcel in values:
                    parcel.release(client, answer)
                keys = supply(client, values)
                again = [j for j in attempts if j == i or any(f.type is list for f in attempts[j])]
                attempts.update({j: [] for j in again})
                submit(again)
            for future in attempts.pop(i):
                future.release()
            results, counts = pickle.loads(answer)
            for number, count in counts.items():
                packed.tallies[number].add(count)
            for result in results:
                take(result)
            report(done := done + len(results))


def _packed(work: object, lasting: object) -> Packed:
    try:
        return pack(work, lasting)
    except (TypeError, pickle.PicklingError) as error:
        raise nx.NetworkXError(
            f"the kernel cannot be sent to the Dask workers: {error}. Give it a profile that "
            "cloudpickle can pickle, or set nx.config.backends.kernelgraph.client to None"
        ) from error


def _batches(units: Sequence[Any], threads: int, seconds: float) -> list[bytes]:
    """Runs of units. They are pickled here, so that the scheduler need not have this package."""
    count = min(len(units), max(_TASKS_A_THREAD * threads, math.ceil(seconds / _SECONDS_A_TASK)))
    ends = [len(units) * i // count for i in range(count + 1)]
    return [pickle.dumps(units[start:stop]) for start, stop in pairwise(ends)]


def _task(keys: dict[str, list[str]]) -> _Task:
    """The function that a worker calls. Being local, it is sent whole, and needs no package."""
    module, package = __name__, __name__.partition(".")[0]
    version = importlib.import_module(package).__version__

    def task(batch: bytes) -> bytes | list[str]:
        address = get_worker().address
        advice = f"install nx-kernelgraph=={version} on every worker, as on the client"
        try:
            found = importlib.import_module(package).__version__
        except ImportError as error:
            raise ImportError(f"the Dask worker {address} lacks {package}; {advice}") from error
        if found != version:
            raise ImportError(f"the Dask worker {address} has {package} {found}; {advice}")
        return importlib.import_module(module).serve(keys.get(address, []), batch)

    return task


def serve(keys: list[str], batch: bytes) -> bytes | list[str]:
    """On a worker: the results of some units and their counts, or else the keys that it lacks."""
    data = get_worker().data
    values: list[Any] = [data.get(key) for key in keys]
    lost = [key for key, value in zip(keys, values, strict=True) if value is None]
    if lost or not keys:
        return lost
    (code, blas, *passing), *lasting = values
    work, tallies = unpack(code, lasting, passing)
    try:
        with reusing_memory(), as_a_unit(lambda: keys[0] not in data, blas):
            results = run(work, pickle.loads(batch), "")
    except InterruptedError:
        if keys[0] in data:
            raise
        return keys[:1]
    counts = {number: tally.total for number, tally in tallies.items()}
    return pickle.dumps((results, counts), pickle.HIGHEST_PROTOCOL)
