import socket

import psutil
import pytest
import xarray as xr
from distributed import Client

import garchdask as gd
from garchdask.engine import cluster as clusters


@pytest.fixture(scope="module")
def cluster():
    with clusters.local_cluster(2, processes=True) as running:
        yield running


def assert_prices_of(results, run):
    xr.testing.assert_equal(run.prices["price"].compute(), results.prices["price"].compute())


def test_a_local_cluster_listens_on_loopback_only(cluster):
    processes = [psutil.Process(), *psutil.Process().children(recursive=True)]
    sockets = [
        s for process in processes for s in process.net_connections() if s.status == psutil.CONN_LISTEN
    ]
    assert {s.laddr.ip for s in sockets} == {"127.0.0.1"}


def test_a_scheduler_address_gives_the_local_prices(cluster, settings, results, tmp_path):
    assert_prices_of(results, gd.run(settings, out=tmp_path / "s.zarr", scheduler=cluster.scheduler_address))


def test_the_callers_client_is_used_and_stays_open(cluster, settings, results, tmp_path):
    with Client(cluster, set_as_default=False) as client:
        before = cluster.scheduler.n_tasks
        assert_prices_of(results, gd.run(settings, client=client, out=tmp_path / "s.zarr"))
        assert cluster.scheduler.n_tasks > before
        assert client.submit(abs, -1).result() == 1


def test_workers_that_cannot_see_the_store_write_through_the_client(settings, results, tmp_path, monkeypatch):
    monkeypatch.setattr("garchdask.engine.tasks.root_attributes", lambda path: None)
    assert_prices_of(results, gd.run(settings, out=tmp_path / "s.zarr"))


def test_a_fault_in_a_task_is_raised_and_leaves_no_store(settings, tmp_path, monkeypatch):
    monkeypatch.setattr("garchdask.engine.tasks.Window", lambda *arguments: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        gd.run(settings, out=tmp_path / "s.zarr")
    assert not list(tmp_path.iterdir())


def test_an_unreachable_scheduler_is_named(settings, tmp_path, monkeypatch):
    monkeypatch.setattr(clusters, "CONNECT_SECONDS", 0.5)
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unanswered.getsockname()[1]}"
        with pytest.raises(gd.InputError, match=f"Can't reach a Dask scheduler at {address}"):
            gd.run(settings, out=tmp_path / "s.zarr", scheduler=address)


def test_a_scheduler_without_workers_is_named(settings, tmp_path, monkeypatch):
    monkeypatch.setattr(clusters, "WORKER_SECONDS", 1)
    with clusters.local_cluster(0) as empty, pytest.raises(gd.InputError, match="has no workers"):
        gd.run(settings, out=tmp_path / "s.zarr", scheduler=empty.scheduler_address)


def test_a_worker_with_other_kernels_is_refused(cluster, settings, tmp_path, monkeypatch):
    monkeypatch.setattr("garchdask.compiled.cache.KERNEL_PACKAGES", ("models",))
    with pytest.raises(gd.InputError, match="runs other code than this client"):
        gd.run(settings, out=tmp_path / "s.zarr", scheduler=cluster.scheduler_address)
