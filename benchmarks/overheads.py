"""The workers' processor time over the client's and the scheduler's, which bounds how many can be fed.

The study is a dense year with all expiries, under the default models, without a cube.
"""

import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.clusters import cluster_of
from benchmarks.dense import YEAR, write_panel
from benchmarks.measuring import GARCHDASK, Verdict, run_process

IDLE_SECONDS = 20


def measure() -> list[Verdict]:
    with tempfile.TemporaryDirectory() as name, cluster_of() as cluster:
        panel, flags = write_panel(Path(name), YEAR), ["--scheduler", cluster.address]
        warming = panel.first(1).study(Path(name, "warm.zarr"))
        run_process([*GARCHDASK, *warming, *flags, "--paths", "1024"])
        before_idling = np.array(cluster.processor_seconds())
        time.sleep(IDLE_SECONDS)
        before = np.array(cluster.processor_seconds())
        seconds, _, client = run_process([*GARCHDASK, *panel.study(Path(name, "year.zarr")), *flags])
        scheduler, workers = cluster.processor_seconds() - before
    scheduler_idling, workers_idling = (before - before_idling) * seconds / IDLE_SECONDS
    net_scheduler, net_workers = scheduler - scheduler_idling, workers - workers_idling
    print(
        f"{YEAR} dense days took {seconds:.0f} s. Processor time: workers {workers:.1f} s, client "
        f"{client:.1f} s, scheduler {scheduler:.2f} s. Idling for as long costs the workers "
        f"{workers_idling:.1f} s and the scheduler {scheduler_idling:.2f} s.\n"
        f"Workers over client: {workers / client:.1f} raw, {net_workers / client:.1f} net of their idling. "
        f"Workers over scheduler: {workers / scheduler:.1f} raw, {net_workers / net_scheduler:.1f} net."
    )
    what = f"Workers' processor time on {YEAR} dense days, net of idling"
    return [
        Verdict(what, net_workers / client, "times the client's", at_least=50),
        Verdict(what, net_workers / net_scheduler, "times the scheduler's", at_least=200),
    ]
