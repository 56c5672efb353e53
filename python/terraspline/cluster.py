"""Plans a job, submits the shards of each round to Dask, and merges them."""

from __future__ import annotations

import json
import os
import shutil
import subprocess
import sys
import sysconfig
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from terraspline._errors import JobError as JobError

# Dask takes a second to load, so each function imports it when it is called.
if TYPE_CHECKING:
    from distributed import Client

LEAST_MEMORY = 128 * 2**20
# The share of a worker's memory limit that its shards may use, which leaves the rest to Dask.
MEMORY_SHARE = 0.75
SHARDS_PER_THREAD = 2


def program() -> str:
    """The one that TERRASPLINE names, or that was installed beside this Python, or that is on the PATH."""
    places = os.pathsep.join([sysconfig.get_path("scripts"), os.environ.get("PATH", "")])
    found = os.environ.get("TERRASPLINE") or shutil.which("terraspline", path=places)
    if found is None:
        raise JobError("the terraspline program is missing; install its wheel on every machine")
    return found


def step(*arguments: str) -> str:
    """Runs the program here, where it shows its own progress and errors, and returns what it prints."""
    done = subprocess.run([program(), *arguments], stdout=subprocess.PIPE, text=True)
    if done.returncode != 0:
        raise JobError(f"`terraspline {arguments[0]}` failed", done.returncode)
    return done.stdout


def work(job: str, shard: str, memory_is_given: bool) -> None:
    """One shard on one of a worker's threads, in that thread's part of its memory."""
    from distributed import get_worker

    worker, limits = get_worker(), ["--threads=1"]
    if not memory_is_given and worker.memory_manager.memory_limit:
        memory = int(MEMORY_SHARE * worker.memory_manager.memory_limit / worker.state.nthreads)
        limits.append(f"--memory={max(memory, LEAST_MEMORY)}")
    command = [program(), "work", job, f"--shard={shard}", "--quiet", *limits]
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode != 0:
        raise JobError(f"shard {shard}: {done.stderr.strip() or f'ended with status {done.returncode}'}")


def run(
    client: Client,
    job: str | os.PathLike[str],
    command: Sequence[str] = (),
    *,
    shards: int | None = None,
    retries: int = 3,
    quiet: bool = False,
) -> None:
    """Runs `command`, such as `["grid", "tiles", "-o", "dem.tif"]`, in the shared folder `job`.

    Without a command, or with the same one again, it goes on with what the folder holds. A shard whose worker
    dies is run again by Dask, and one that fails up to `retries` times.
    """
    from distributed import as_completed

    folder, hush = str(Path(job).absolute()), ["--quiet"] if quiet else []
    planning = [*command, "--rounds"] if command else []
    while True:
        round_ = json.loads(step("plan", folder, *planning, "--json", *hush))
        memory_is_given = "memory" in json.loads((Path(folder) / "job.json").read_text())["running"]
        client.wait_for_workers(1)
        count = shards or SHARDS_PER_THREAD * sum(client.nthreads().values())
        futures = [
            client.submit(work, folder, f"{index}/{count}", memory_is_given, retries=retries, pure=False)
            for index in range(count)
        ]
        try:
            for done, future in enumerate(as_completed(futures), start=1):
                future.result()
                if not quiet:
                    show_progress(round_["name"], done, count)
        finally:
            client.cancel(futures)
        if round_["is_last"]:
            step("merge", folder, *hush)
            return
        planning = []


def show_progress(name: str, done: int, count: int) -> None:
    """One line that is rewritten on a terminal, and a line for each tenth in a log."""
    line = f"{name}: {done} of {count} shards"
    if sys.stderr.isatty():
        print(f"\r{line}", end="\n" if done == count else "", file=sys.stderr)
    elif 10 * done // count > 10 * (done - 1) // count:
        print(line, file=sys.stderr, flush=True)
