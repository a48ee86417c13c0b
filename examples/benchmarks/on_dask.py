"""What a Dask cluster would gain, projected from the processor time and the bytes of one worker."""

import math
import time
from dataclasses import replace
from typing import NamedTuple

import dask
import datasets
import networkx as nx
import numpy as np
from distributed import Client, LocalCluster, WorkerPlugin
from measure import figures, row, table

import nx_kernelgraph as kg

WORKERS = (8, 64)
BYTES_A_SECOND = 10e9 / 8
# Each pass waits for its messages, and then for its last unit of work.
SECONDS_A_PASS = 0.2
# Each job first runs at this share of its size, to compile.
REHEARSAL = 0.2
# Dask's self-monitoring costs processor time while the client only waits, and so delays nothing.
QUIET = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "2s",
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.scheduler.work-stealing": False,
}
# Even with no dashboard, a scheduler's status page would listen on every interface.
PRIVATE = {
    "host": "127.0.0.1",
    "dashboard_address": None,
    "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
}


class Cost(NamedTuple):
    client: float
    worker: float
    sent: int
    returned: int
    passes: int

    def speed_up(self, workers):
        """Against one core. The client sends one copy, and the copies then double at each hop."""
        hops = 1 + math.ceil(math.log2(workers))
        moving = (hops * self.sent + self.returned) / BYTES_A_SECOND
        seconds = self.client + self.worker / workers + moving + SECONDS_A_PASS * self.passes
        return (self.client + self.worker) / seconds


class Meter(WorkerPlugin):
    """Counts what a worker gets and gives. Each pass starts with one tuple, its description."""

    name = "meter"

    def setup(self, worker):
        self.worker, self.sent, self.returned, self.passes = worker, 0, 0, 0

    def transition(self, key, start, finish, **_):
        if finish != "memory":
            return
        task = self.worker.state.tasks[key]
        if key.startswith("kernelgraph_data"):
            self.sent += task.nbytes
            self.passes += isinstance(self.worker.data[key], tuple)
        else:
            self.returned += task.nbytes


def cost_of(job, client):
    def read(dask_worker):
        meter = dask_worker.plugins["meter"]
        return time.process_time(), meter.sent, meter.returned, meter.passes

    (before,), start = client.run(read).values(), time.process_time()
    job()
    (after,) = client.run(read).values()
    return Cost(time.process_time() - start, *np.subtract(after, before))


def jobs(settings):
    few, many = (datasets.moons(settings.size(n))[0] for n in (100_000, 500_000))
    yield (
        f"an exact product, moons, {len(few):,} × 2",
        lambda: kg.kernel_operator(kg.KernelGraph(few, gamma=50)) @ few[:, 0],
    )
    label, images = settings.data("images")
    yield (
        f"adaptive clustering, {label}",
        lambda: kg.spectral_clustering(kg.KernelGraph(images, bandwidth="adaptive"), 10, seed=0),
    )
    yield (
        f"a sparsifier, moons, {len(many):,} × 2",
        lambda: kg.sparsify(kg.KernelGraph(many, gamma=50), seed=0),
    )


def project(settings):
    table(
        "On a Dask cluster",
        f"""Processor time and bytes are measured with one worker. The speed-ups are a projection,
        against one core, for workers of one core each on a network of
        {8 * BYTES_A_SECOND / 1e9:g} Gbit/s.""",
        *("job", "processor seconds", "on the client", "passes", "MB to a worker", "MB back"),
        *(f"{count} workers" for count in WORKERS),
    )
    with (
        dask.config.set(QUIET),
        LocalCluster(n_workers=1, threads_per_worker=1, **PRIVATE) as cluster,
        Client(cluster) as client,
        nx.config.backends.kernelgraph(client=client, n_jobs=1),
    ):
        client.register_plugin(Meter())
        smaller = replace(settings, scale=settings.scale * REHEARSAL)
        for (name, job), (_, rehearsal) in zip(jobs(settings), jobs(smaller), strict=True):
            rehearsal()
            cost = cost_of(job, client)
            total = cost.client + cost.worker
            row(
                *(name, figures(total), f"{cost.client / total:.0%}", f"{cost.passes:.0f}"),
                *(figures(size / 1e6) for size in (cost.sent, cost.returned)),
                *(f"{cost.speed_up(count):.1f}×" for count in WORKERS),
            )
