"""A scheduler, a client and two workers that share no network interface, not even loopback.

Each has a network namespace, with a veth pair to a bridge in a fifth. Nothing leads out, and all of it ends
with the test's processes.
"""

import os
import shutil
import subprocess
import sys

import pytest

from tests.processes import CLIENT, flags, joined, until
from tests.stores import assert_identical

pytestmark = pytest.mark.cluster

UNSHARE = ["unshare", "--map-root-user", "--net"]
HOSTS = {"scheduler": "10.0.0.1", "client": "10.0.0.2", "first": "10.0.0.3", "second": "10.0.0.4"}
SCHEDULER = f"tcp://{HOSTS['scheduler']}:8786"
EXECUTED = f"""
from distributed import Client
with Client({SCHEDULER!r}) as client:
    counts = client.run(lambda dask_worker: (dask_worker.ip, dask_worker.state.executed_count))
for host, count in counts.values():
    print("executed", host, count > 0)
"""


def inside(holder):
    return ["nsenter", "--target", str(holder.pid), "--user", "--net", "--preserve-credentials"]


def ip(holder, *commands):
    done = subprocess.run(
        [*inside(holder), "ip", "-batch", "-"], input="\n".join(commands), capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture
def hosts(processes):
    """For each host, a process that holds its namespace."""
    trial = "ip link add name hub type bridge && ip link add name near type veth peer name far"
    if not all(map(shutil.which, ("unshare", "nsenter", "ip"))):
        pytest.skip("needs unshare, nsenter and iproute2")
    if subprocess.run([*UNSHARE, "sh", "-c", trial], capture_output=True).returncode:
        pytest.skip("needs network namespaces")

    def holder(*words):
        started = processes.start(*words, "sh", "-c", "echo ready; exec sleep 3600")
        until(lambda: "ready" in started.output(), started)
        return started

    hub = holder(*UNSHARE)
    ip(hub, "link add name hub type bridge", "link set hub up")
    found = {name: holder(*inside(hub), "unshare", "--net") for name in HOSTS}
    for name, host in found.items():
        pair = f"link add name {name} type veth peer name eth0 netns {host.pid}"
        ip(hub, pair, f"link set dev {name} master hub up")
        ip(host, f"address add {HOSTS[name]}/24 dev eth0", "link set eth0 up", "link set lo up")
    return found


def test_a_study_across_four_network_namespaces_gives_the_local_store(
    hosts, processes, slow, slow_store, tmp_path
):
    def python(name, *words):
        return processes.start(*inside(hosts[name]), sys.executable, *words)

    def dask(name, *words):
        own = ("--host", HOSTS[name], "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
        return python(name, "-m", "dask", *words, *own)

    assert (
        len({os.readlink(f"/proc/{pid}/ns/net") for pid in ("self", *(it.pid for it in hosts.values()))}) == 5
    )
    for host in hosts.values():
        assert [line.split()[0] for line in ip(host, "route show").splitlines()] == ["10.0.0.0/24"]

    dask("scheduler", "scheduler", "--port", 8786)
    worker = ("worker", SCHEDULER, "--nthreads", 1, "--no-nanny", "--local-directory", processes.folder)
    joined(dask("first", *worker), dask("second", *worker))
    out = tmp_path / "s.zarr"
    run = python("client", "-c", CLIENT, "run", *flags(slow), "--out", out, "--scheduler", SCHEDULER)
    assert run.finish() == 0, run.output()
    assert_identical(out, slow_store)

    asking = python("client", "-c", EXECUTED)
    assert asking.finish() == 0, asking.output()
    for name in ("first", "second"):
        assert f"executed {HOSTS[name]} True" in asking.output()
