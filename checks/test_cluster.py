"""Jobs on a real Dask cluster on loopback, and through the SLURM script."""

import os
import signal
import subprocess
import sys
import time

import psutil
import pytest
from common import DATA, PROGRAM, ROOT, succeed

FOREST = DATA / "lidar" / "forest"
OPTIONS = ["--cell", "0.25", "--clean", "--layers", "slope"]
ENVIRONMENT = {**os.environ, "TERRASPLINE": str(PROGRAM)}


def start(*arguments):
    """In a process group of its own, so that a kill takes a worker's shards with it."""
    command = [sys.executable, "-m", *map(str, arguments)]
    return subprocess.Popen(command, env=ENVIRONMENT, start_new_session=True)


def wait_for(condition):
    deadline = time.monotonic() + 180
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


@pytest.fixture
def assert_equals_one_run(made_once, tmp_path):
    def run_alone(folder):
        folder.mkdir()
        succeed("grid", FOREST, "-o", folder / "dem.tif", *OPTIONS)

    def check():
        for name in ("dem.tif", "dem.slope.tif"):
            assert (tmp_path / name).read_bytes() == (made_once("forest", run_alone) / name).read_bytes()

    return check


@pytest.fixture
def cluster(tmp_path):
    """The scheduler's file, and two worker processes."""
    file, local = (
        tmp_path / "scheduler.json",
        ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"],
    )
    processes = [start("dask", "scheduler", *local, "--port", 0, "--scheduler-file", file)]
    try:
        wait_for(file.exists)
        for _ in range(2):
            processes.append(
                start("dask", "worker", *local, "--scheduler-file", file, "--nthreads", 1, "--no-nanny")
            )
        yield file, processes[1:]
    finally:
        for process in processes:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()


@pytest.mark.slow
def test_a_killed_worker_and_a_shard_run_twice_leave_the_bytes(cluster, assert_equals_one_run, tmp_path):
    (file, workers), job = cluster, tmp_path / "job"
    driver = start(
        "terraspline",
        "--scheduler-file",
        file,
        "--shards",
        4,
        job,
        "grid",
        FOREST,
        "-o",
        tmp_path / "dem.tif",
        *OPTIONS,
    )
    try:
        wait_for(
            lambda: (job / "round.json").exists() and '"is_last":true' in (job / "round.json").read_text()
        )
        twice = subprocess.Popen([PROGRAM, "work", job, "--shard", "3/4"])
        busy = []
        wait_for(
            lambda: busy.extend(worker for worker in workers if psutil.Process(worker.pid).children()) or busy
        )
        os.killpg(busy[0].pid, signal.SIGKILL)
        assert driver.poll() is None
        assert twice.wait(180) == 0 and driver.wait(180) == 0
    finally:
        driver.kill()
    assert_equals_one_run()


@pytest.mark.slow
def test_the_driver_starts_its_own_cluster_and_passes_on_failures(assert_equals_one_run, tmp_path):
    assert (
        start("terraspline", tmp_path / "job", "grid", FOREST, "-o", tmp_path / "dem.tif", *OPTIONS).wait()
        == 0
    )
    assert_equals_one_run()
    assert start("terraspline", tmp_path / "other", "grid", FOREST, "-o", tmp_path / "dem.png").wait() == 2


@pytest.mark.slow
def test_the_slurm_script_with_a_stand_in_for_sbatch(assert_equals_one_run, tmp_path):
    sbatch = tmp_path / "sbatch"
    sbatch.write_text(
        "#!/bin/bash\n"
        '[[ "$*" == *"--partition=long --account=geo --time=2:00:00 --qos=low --wrap"* ]] || exit\n'
        'for i in $(seq 0 "${3#--array=0-}"); do\n'
        'SLURM_ARRAY_TASK_ID=$i sh -c "${@: -1}" || exit; done\n'
    )
    sbatch.chmod(0o755)
    path = os.pathsep.join([str(tmp_path), str(PROGRAM.parent), os.environ["PATH"]])
    command = [
        ROOT / "scripts" / "slurm.sh",
        tmp_path / "Jörg's $job",
        "grid",
        FOREST,
        "-o",
        tmp_path / "dem.tif",
        *OPTIONS,
    ]
    settings = {"SHARDS": "3", "PARTITION": "long", "SLURM_JOB_ACCOUNT": "geo", "TIME_LIMIT": "2:00:00"}
    settings |= {"SBATCH_OPTIONS": "--qos=low", "PATH": path, "LC_ALL": "C"}
    subprocess.run(command, env={**os.environ, **settings}, check=True)
    assert_equals_one_run()
