import sys
from types import SimpleNamespace

import networkx as nx
import pytest

from nx_kernelgraph.core import memory
from nx_kernelgraph.core.memory import require_memory

settings = nx.config.backends.kernelgraph


def test_a_refusal_names_the_request_its_size_and_the_way_out():
    with pytest.raises(
        nx.NetworkXError, match=r"A table needs about 4,096.0 TiB.*max_bytes.*Less\."
    ):
        require_memory(2**52, "A table", "Less.")


@pytest.mark.parametrize(
    ("limit", "words"), [(1000, "1,000 bytes"), (3 * 2**20, "3.0 MiB"), (2**50, "1,024.0 TiB")]
)
def test_the_setting_lowers_or_lifts_the_limit(limit, words):
    with settings(max_bytes=limit):
        require_memory(limit, "A table", "")
        with pytest.raises(nx.NetworkXError, match=f"{words} can be used"):
            require_memory(limit + 1, "A table", "")


@pytest.mark.parametrize("platform", ["linux", "darwin", "win32"])
def test_the_machines_memory_counts_on_every_platform(monkeypatch, platform):
    if sys.platform == "win32" and platform != "win32":
        pytest.skip("needs the module resource")
    process = SimpleNamespace(memory_info=lambda: SimpleNamespace(rss=2**26, vms=2**27))
    machine = SimpleNamespace(total=3 * 2**26)
    system = SimpleNamespace(Process=lambda: process, virtual_memory=lambda: machine)
    monkeypatch.setattr(memory, "psutil", system)
    monkeypatch.setattr(memory, "sys", SimpleNamespace(platform=platform))
    require_memory(2**27, "A table", "")
    with pytest.raises(nx.NetworkXError, match=r"128\.0 MiB can be used"):
        require_memory(2**27 + 1, "A table", "")
