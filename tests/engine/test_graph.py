from collections import Counter

import pytest
from distributed import Client, SchedulerPlugin, get_task_stream
from garchdask.engine.declaration import Declaration
from garchdask.engine.graph import Graph
from garchdask.engine.resume.sites import Site
from garchdask.engine.resume.workload import Workload

import garchdask as gd
from garchdask.engine.cluster.connecting import local_cluster
from garchdask.estimation.diagnostics import diagnose
from garchdask.studies.planning import plan_study
from tests.processes import until
from tests.stores import assert_identical

ONE_CHAIN = {"days": 30, "since": "2020-11-01"}


def stages(settings, **changes):
    workload = Workload(Declaration(plan_study(gd.Study(**{**settings, **changes}))), Site(None))
    waves = Graph(workload, workload.pieces, None).waves()
    return Counter(name.rsplit("-", 1)[0] for wave in waves for name, _ in wave.tasks)


def test_small_work_is_fused_into_few_tasks(settings):
    counts = stages(settings)
    assert counts["fit"] < 8  # for 80 fits
    assert counts["simulate"] < 4  # for 8 chains


def test_one_chain_of_50_million_paths_is_over_a_hundred_tasks(settings):
    assert stages(settings, paths=50_000_000, **ONE_CHAIN)["simulate"] > 100


@pytest.mark.exhaustive
def test_one_chain_of_50_million_paths_uses_every_worker(settings, tmp_path):
    with local_cluster(4) as cluster, Client(cluster) as client, get_task_stream(client) as stream:
        run = gd.run(
            settings, client, out=tmp_path / "s.zarr", models="garch-n", paths=50_000_000, **ONE_CHAIN
        )
    assert run.attrs["simulated_paths"] >= 50_000_000
    assert len({task["worker"] for task in stream.data if task["key"][0].startswith("simulate")}) == 4


def test_waves_keep_the_graph_small_and_repeat_no_fit(daily, undisturbed, tmp_path, monkeypatch):
    whole, sizes, fitted = gd.dry_run(daily).set_index("item")["total"], [], []

    class Gauge(SchedulerPlugin):
        def update_graph(self, scheduler, **_):
            sizes.append(sum(task.state not in ("memory", "released") for task in scheduler.tasks.values()))

    monkeypatch.setattr("garchdask.engine.graph.WAVE_TASKS", 2)
    monkeypatch.setattr("garchdask.engine.cluster.submitting.WAVE_TASKS", 4)
    monkeypatch.setattr("garchdask.engine.cluster.submitting._TASKS_PER_THREAD", 2)
    monkeypatch.setattr("garchdask.engine.tasks.diagnose", lambda fit: fitted.append(fit) or diagnose(fit))
    with local_cluster(2) as cluster, Client(cluster) as client:
        cluster.scheduler.add_plugin(Gauge())
        gd.run(daily, client, out=tmp_path / "s.zarr")
        until(lambda: not cluster.scheduler.tasks)
    assert len(sizes) > 8
    assert max(sizes) < whole["tasks"] / 2
    assert len(fitted) == whole["fits"]
    assert_identical(tmp_path / "s.zarr", undisturbed)
