"""dask-jobqueue submits to a stand-in for SLURM, which runs each job script on this machine."""

import gc
import os
import socket
import subprocess
from pathlib import Path

import pytest

import garchdask as gd
from garchdask.engine.cluster.job_states import is_over
from tests.processes import until
from tests.stores import assert_identical, chains_done

pytest.importorskip("dask_jobqueue")

LOOPBACK = socket.if_nameindex()[0][1]
TABLE = f'kind = "slurm"\ncores = 1\nmemory = "2GB"\nwalltime = "00:10:00"\ninterface = "{LOOPBACK}"\n'
SBATCH = """#!/bin/bash
queue="$(dirname "$0")"
script="$(mktemp "$queue/job.XXXXXX")"
sed 's/^\\(.* -m distributed\\)/exec \\1/' "$1" >"$script"
bash "$script" >"$script.log" 2>&1 </dev/null &
echo $! >>"$queue/jobs"
echo "Submitted batch job $!"
"""
SCANCEL = '#!/bin/sh\nkill "$1" 2>/dev/null\nexit 0\n'


@pytest.fixture
def queue(tmp_path):
    (folder := tmp_path / "queue").mkdir()
    for name, text in (("sbatch", SBATCH), ("scancel", SCANCEL)):
        (folder / name).write_text(text)
        (folder / name).chmod(0o755)
    return folder


@pytest.fixture
def submit(processes, queue, tmp_path):
    def run(settings, table):
        (workflow := tmp_path / "study.toml").write_text(f"[cluster]\n{table}")
        path = {"PATH": f"{queue}{os.pathsep}{os.environ['PATH']}"}
        return processes.run(settings, workflow, "--out", tmp_path / "s.zarr", env=path)

    return run


def test_a_cluster_table_gives_the_local_store_and_leaves_no_job(submit, queue, settings, results, tmp_path):
    run, addresses = (
        submit(settings, TABLE + 'jobs = 2\njob_script_prologue = ["export TOKEN=hidden"]'),
        set(),
    )
    until(lambda: addresses.update(run.listening()) or run.poll() is not None)
    assert (run.returncode, addresses) == (0, {"127.0.0.1"}), run.output()
    until(lambda: not run.family())
    assert len((queue / "jobs").read_text().split()) == 2
    assert "#SBATCH -t 00:10:00" in next(queue.glob("job.??????")).read_text()
    assert "hidden" not in (tmp_path / "s.zarr/zarr.json").read_text()
    assert_identical(tmp_path / "s.zarr", results.path)


def test_a_job_that_reaches_its_time_limit_is_replaced(submit, queue, slow, slow_store, tmp_path):
    run = submit(slow, TABLE.replace("cores = 1", "cores = 2"))
    until(lambda: chains_done(tmp_path / "s.zarr"), run)
    for process in run.family():
        if process.pid != run.pid:
            process.kill()
    assert run.finish() == 0
    assert len((queue / "jobs").read_text().split()) == 2
    assert_identical(tmp_path / "s.zarr", slow_store)


def test_the_queues_refusal_is_passed_on(submit, queue, settings, tmp_path):
    (queue / "sbatch").write_text("#!/bin/sh\necho 'invalid partition specified' >&2\nexit 1\n")
    run = submit(settings, TABLE)
    assert run.finish() == 2
    assert run.output().endswith("sbatch refused the job of [cluster]: invalid partition specified\n")
    assert "Traceback" not in run.output()
    assert not (tmp_path / "s.zarr").exists()


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"cores": 1}, "needs a kind"),
        ({"kind": "slurm", "jobs": 0}, "jobs must be a whole number"),
        ({"kind": "slurm", "cores": 1, "memory": "1GB"}, "needs an interface"),
        ({"kind": "slurm", "interface": LOOPBACK}, "cores and memory"),
        ({"kind": "slurm", "interface": LOOPBACK, "cores": 1, "memory": "1GB", "qeue": "x"}, "qeue"),
        ({"kind": "slurm", "interface": "absent0", "cores": 1, "memory": "1GB"}, "absent0"),
        ({"kind": "oar", "interface": LOOPBACK}, "needs the command oarsub"),
    ],
)
@pytest.mark.filterwarnings("ignore:unclosed cluster")  # dask-jobqueue's, after its constructor has failed
def test_a_mistake_in_the_table_is_named(settings, queue, tmp_path, monkeypatch, table, message):
    monkeypatch.setenv("PATH", str(queue))
    with pytest.raises(gd.InputError, match=message):
        gd.run(settings, out=tmp_path / "s.zarr", cluster=table)
    gc.collect()


def test_a_job_that_dies_before_its_worker_joins_stops_the_run(submit, queue, settings):
    (queue / "squeue").write_text(
        '#!/bin/sh\ngrep -qs "^State:.[RS]" "/proc/$5/status" && echo RUNNING\nexit 0\n'
    )
    (queue / "squeue").chmod(0o755)
    run = submit(settings, TABLE + 'jobs = 2\njob_script_prologue = ["exit 1"]')
    assert run.finish() == 1
    assert "Every job of [cluster] has ended before its worker joined" in run.output()


@pytest.mark.parametrize(
    ("script", "over"),
    [
        ("echo PENDING", False),
        ("exit 0", True),
        ("echo 'slurm_load_jobs error: Invalid job id specified' >&2; exit 1", True),
        ("echo 'Unable to contact slurm controller' >&2; exit 1", False),
        ("exit 1", False),
    ],
)
def test_a_job_is_over_only_if_the_queue_says_so(queue, monkeypatch, script, over):
    monkeypatch.setenv("PATH", str(queue))
    assert not is_over("slurm", "7")
    (queue / "squeue").write_text(f"#!/bin/sh\n{script}\n")
    (queue / "squeue").chmod(0o755)
    assert is_over("slurm", "7") == over


def test_a_certificate_that_holds_its_key_reaches_the_jobs(processes, queue, settings, results, tmp_path):
    keys = tmp_path / "keys"
    subprocess.run([Path(__file__).parents[3] / "cluster/tls.sh", keys], check=True, capture_output=True)
    (keys / "both.pem").write_text(
        (keys / "scheduler.pem").read_text() + (keys / "scheduler.key").read_text()
    )
    (workflow := tmp_path / "study.toml").write_text(f"[cluster]\n{TABLE}")
    words = [
        "--out",
        tmp_path / "s.zarr",
        "--tls-ca-file",
        keys / "ca.pem",
        "--tls-cert",
        keys / "both.pem",
        "--wait",
        60,
    ]
    run = processes.run(settings, workflow, *words, env={"PATH": f"{queue}{os.pathsep}{os.environ['PATH']}"})
    assert run.finish() == 0, run.output()
    assert_identical(tmp_path / "s.zarr", results.path)
