from collections import Counter

from distributed import Client, get_task_stream

import garchdask as gd
from garchdask.engine.cluster import local_cluster
from garchdask.engine.graph import Graph
from garchdask.engine.plan import plan_study

ONE_CHAIN = {"days": 30, "since": "2020-11-01"}


def stages(settings, tmp_path, **changes):
    graph = Graph(plan_study(gd.Study(**{**settings, **changes})), tmp_path)
    return Counter(name.rsplit("-", 1)[0] for name, _ in graph.tasks)


def test_small_work_is_fused_into_few_tasks(settings, tmp_path):
    counts = stages(settings, tmp_path)
    assert counts["fit"] < 8  # for 80 fits
    assert counts["simulate"] < 4  # for 8 chains


def test_one_chain_of_50_million_paths_is_over_a_hundred_tasks(settings, tmp_path):
    assert stages(settings, tmp_path, paths=50_000_000, **ONE_CHAIN)["simulate"] > 100


def test_one_chain_of_50_million_paths_uses_every_worker(settings, tmp_path):
    with local_cluster(4) as cluster, Client(cluster) as client, get_task_stream(client) as stream:
        run = gd.run(
            settings, client, out=tmp_path / "s.zarr", models="garch-n", paths=50_000_000, **ONE_CHAIN
        )
    assert run.attrs["simulated_paths"] >= 50_000_000
    assert len({task["worker"] for task in stream.data if task["key"][0].startswith("simulate")}) == 4
