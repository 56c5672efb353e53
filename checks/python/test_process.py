"""How a job lives in its process: imports, threads, signals, files and progress."""

import os
import pty
import signal
import subprocess
import sys
import threading
from pathlib import Path

import pytest
from common import succeed
from jupyter_client.manager import start_new_kernel
from surveys import hills, python

import terraspline

HERE = Path(__file__).parent
# A job that runs for much longer than any test waits.
ENDLESS = """
import terraspline, surveys
points = surveys.hills(1_000_000)
def job(**options):
    terraspline.grid(points, cell=0.1, layers="uncertainty", threads=1, **options)
"""


def test_importing_leaves_dask_alone_and_the_program_numpy_too():
    loaded = "import sys; print(*(name in sys.modules for name in ('numpy', 'dask', 'distributed')))"
    assert python(f"import terraspline._program; {loaded}") == "False False False\n"
    assert python(f"from terraspline import *; {loaded}") == "True False False\n"


def test_the_module_holds_the_program(tmp_path):
    def program(*words):
        script = "import sys; from terraspline._program import main; sys.exit(main())"
        return subprocess.run([sys.executable, "-c", script, *words], capture_output=True, text=True)

    terraspline.fit(hills(3000), tmp_path / "m.tspl")
    for words in (["--version"], ["grid", "-h"], ["info", tmp_path / "m.tspl"]):
        assert program(*words).stdout == succeed(*words)
    assert program("--version").stdout == f"terraspline {terraspline.__version__}\n"
    assert [program("grid").returncode, program("info", tmp_path / "missing").returncode] == [2, 1]


def test_a_job_that_fits_writes_nothing():
    """Linux counts every byte that the process writes, to whatever file."""
    code = f"""
import os, sys
sys.path.insert(0, {str(HERE)!r})
import surveys, terraspline
points, _ = surveys.hills(30_000), terraspline.grid
written = lambda: [line for line in open("/proc/self/io") if line.startswith("wchar")]
before = written()
terraspline.grid(points, clean=True, layers=["uncertainty", "slope"], memory="256M")
terraspline.clean(points), terraspline.validate(points), terraspline.info(points)
for method in ("bspline", "bezier", "thb", "rbf", "hermite", "bsplash"):
    model = terraspline.fit(points[:3000], method=method)
    model.render(), model.sample(*points[:, :2].T)
assert written() == before
"""
    python(code, cwd="/proc", env={**os.environ, "TMPDIR": "/proc/missing"})


def test_other_threads_run_meanwhile(monkeypatch):
    """The calling thread polls the job, which it could not do if the job held the GIL."""
    points, stages, rasters = hills(200_000), set(), []
    monkeypatch.setattr("terraspline._job.POLL_SECONDS", 0.001)
    monkeypatch.setattr("terraspline._progress.Progress.show", lambda _, stage, *counts: stages.add(stage))
    threads = [threading.Thread(target=lambda: rasters.append(terraspline.grid(points))) for _ in range(2)]
    for action in ("start", "join"):
        for thread in threads:
            getattr(thread, action)()
    assert len(stages - {"", "reading"}) > 2 and rasters[0].values.tobytes() == rasters[1].values.tobytes()


def test_a_terminal_shows_progress_and_ctrl_c_leaves_nothing(tmp_path):
    ours, theirs = pty.openpty()
    after = (
        "\ntry: job(output=sys.argv[1])\nexcept KeyboardInterrupt: print(terraspline.info(points)['points'])"
    )
    command = [sys.executable, "-c", f"import sys{ENDLESS}{after}", tmp_path / "dem.tif"]
    # A job in the background of a shell starts with Ctrl-C ignored.
    heed = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731
    with subprocess.Popen(command, cwd=HERE, stdout=subprocess.PIPE, stderr=theirs, preexec_fn=heed) as child:
        os.close(theirs)
        shown = b""
        while b"%" not in shown:
            shown += os.read(ours, 1000)
        child.send_signal(signal.SIGINT)
        assert child.communicate(timeout=120)[0] == b"1000000\n" and child.returncode == 0
    assert list(tmp_path.iterdir()) == []


@pytest.fixture
def notebook():
    manager, client = start_new_kernel(cwd=HERE)
    yield manager, client
    client.stop_channels()
    manager.shutdown_kernel(now=True)


def test_a_notebook_shows_progress_stops_and_shows_a_hillshade(notebook):
    (manager, client), outputs = notebook, []

    def interrupt_at_the_bar(message):
        outputs.append(message["content"])
        if message["msg_type"] == "display_data":
            manager.interrupt_kernel()

    reply = client.execute_interactive(f"{ENDLESS}job()", output_hook=interrupt_at_the_bar, timeout=120)
    bars = [output["data"]["text/html"] for output in outputs if "data" in output]
    assert reply["content"]["ename"] == "KeyboardInterrupt" and "<progress" in bars[0]

    outputs.clear()
    code = "terraspline.grid(points[:5000], quiet=True)"
    client.execute_interactive(
        code, output_hook=lambda message: outputs.append(message["content"]), timeout=120
    )
    (shown,) = [output["data"] for output in outputs if "execution_count" in output and "data" in output]
    assert shown["text/plain"].startswith("<Raster: ") and "image/png" in shown
