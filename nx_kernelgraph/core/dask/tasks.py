"""A job as Dask tasks. Dask places them, and runs those of a lost worker again."""

import importlib
import math
import pickle
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import ExitStack, nullcontext
from itertools import pairwise
from typing import Any

import networkx as nx
from distributed import Client, Future, KilledWorker, get_worker

from ..progress import progress
from ..threads import as_a_unit, run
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
    packed = _packed(work, job.lasting)
    own = Parcel()  # holds what only this job needs
    values: dict[Parcel, Any] = {own: (packed.code, job.blas, *map(flat, packed.passing))}
    values |= {Parcel.of(array): flat(array) for array in packed.lasting}
    with progress(job.title, len(units)) as report, ExitStack() as cleanup:
        cleanup.callback(own.release, client)  # a task that has begun stops once this is gone
        tasks = _Tasks(client, values, units, job, cleanup)
        done = 0
        for number in range(len(tasks.batches)):
            results, counts = pickle.loads(tasks.result(number))
            for tally, count in counts.items():
                packed.tallies[tally].add(count)
            for result in results:
                take(result)
            done += len(results)
            report(done)


class _Tasks:
    """A job's batches on the workers. Making it sends the data and submits all of them."""

    def __init__(
        self,
        client: Client,
        values: dict[Parcel, Any],
        units: Sequence[Any],
        job: Job,
        cleanup: ExitStack,
    ) -> None:
        self._client = client
        self._values = values
        self._name = job.title.replace(" ", "_")
        self._cleanup = cleanup
        #: For each worker that has the data, the keys under which it has it.
        self._keys = supply(client, values)
        self.batches = _batches(units, sum(client.nthreads().values()), job.seconds)
        #: The tasks of each batch whose result is still wanted. The first to end counts.
        self._attempts: dict[int, list[Future]] = defaultdict(list)
        self._submit(range(len(self.batches)))

    def result(self, number: int) -> bytes:
        """Returns a batch's pickled results. A worker that lacks the data is given it."""
        losses = 0
        answer = self._first_answer(number)
        while isinstance(answer, list):
            # Dask counts a task's losses too, but this one starts anew with each new worker.
            if answer or self._keys.keys() - self._client.nthreads():
                losses += 1
                check_losses(losses)
            self._supply_again(number, lost_keys=answer)
            answer = self._first_answer(number)
        for future in self._attempts.pop(number):
            future.release()
        return answer

    def _submit(self, numbers: Sequence[int]) -> None:
        batches = [self.batches[number] for number in numbers]
        futures = self._client.map(_task(self._keys), batches, key=self._name, pure=False)
        for number, future in zip(numbers, futures, strict=True):
            self._attempts[number].append(future)
            self._cleanup.callback(future.release)  # Dask cancels a task that nobody wants

    def _first_answer(self, number: int) -> bytes | list[str]:
        """Waits for one of a batch's tasks to end, and returns its answer."""
        attempts = self._attempts[number]
        while True:
            for future in attempts:
                if future.done():
                    if isinstance(future.exception(), KilledWorker):
                        check_losses(math.inf)
                    return future.result()
            try:
                attempts[-1].exception(timeout=_WAIT_SECONDS)
            except TimeoutError:
                self._bypass_paused_workers()

    def _bypass_paused_workers(self) -> None:
        """Submits again what only paused workers hold. Dask might leave it there for good."""
        paused = self._client.nthreads().keys() - running(self._client)
        if not paused:
            return
        # A worker that is closing counts as paused. To ask for it by name fails once it has gone.
        processing = self._client.processing()
        held = {key for worker in paused for key in processing.get(worker, ())}
        stuck = [
            number
            for number, futures in self._attempts.items()
            if all(future.key in held for future in futures)
        ]
        self._submit(stuck)

    def _supply_again(self, refused: int, lost_keys: list[str]) -> None:
        """Sends the data to the workers that lack it, and submits again what they have refused."""
        for parcel in self._values:
            parcel.release(self._client, lost_keys)
        self._keys = supply(self._client, self._values)
        again = [
            number
            for number, futures in self._attempts.items()
            if number == refused or any(future.type is list for future in futures)
        ]
        for number in again:
            self._attempts[number] = []
        self._submit(again)


def _packed(work: object, lasting: object) -> Packed:
    try:
        return pack(work, lasting)
    except (TypeError, pickle.PicklingError) as error:
        raise nx.NetworkXError(
            f"the kernel cannot be sent to the Dask workers: {error}. Give it a profile that "
            "cloudpickle can pickle, or set nx.config.backends.kernelgraph.client to None"
        ) from error


def _batches(units: Sequence[Any], threads: int, seconds: float) -> list[bytes]:
    """Returns runs of units, pickled, so that the scheduler need not have this package."""
    count = min(len(units), max(_TASKS_A_THREAD * threads, math.ceil(seconds / _SECONDS_A_TASK)))
    ends = [len(units) * i // count for i in range(count + 1)]
    return [pickle.dumps(units[start:stop]) for start, stop in pairwise(ends)]


def _task(keys: dict[str, list[str]]) -> _Task:
    """Returns the function that a worker calls. Being local, it is sent with its code.

    So it also runs on a worker that lacks the package, and can say so.
    """
    module = __name__
    package = __name__.partition(".")[0]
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
    """Returns, on a worker, some units' results and counts, or else the keys that it lacks."""
    worker = get_worker()
    data = worker.data
    values: list[Any] = [data.get(key) for key in keys]
    lost = [key for key, value in zip(keys, values, strict=True) if value is None]
    if lost or not keys:
        return lost
    own, *lasting = values
    code, blas, *passing = own
    work, tallies = unpack(code, lasting, passing)
    # The allocator of the user's own process is left alone.
    is_in_the_client = worker.address.startswith("inproc:")
    allocator = nullcontext() if is_in_the_client else reusing_memory()
    try:
        with allocator, as_a_unit(lambda: keys[0] not in data, blas):
            results = run(work, pickle.loads(batch), "")
    except InterruptedError:
        if keys[0] in data:
            raise
        return keys[:1]
    counts = {number: tally.total for number, tally in tallies.items()}
    return pickle.dumps((results, counts), pickle.HIGHEST_PROTOCOL)
