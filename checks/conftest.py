import fcntl
import os
import shutil

# Before NumPy loads: its threads only get in the way of the other worker.
os.environ["OPENBLAS_NUM_THREADS"] = "1"

import pytest  # noqa: E402
import synthetic  # noqa: E402
from common import succeed  # noqa: E402


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="leave out the cases that are marked as slow")


def pytest_collection_modifyitems(config, items):
    def is_slow(item):
        mark = item.get_closest_marker("slow")
        return mark and not ("but" in mark.kwargs and mark.kwargs["but"](**item.callspec.params))

    if config.getoption("quick"):
        config.hook.pytest_deselected(items=[item for item in items if is_slow(item)])
        items[:] = [item for item in items if not is_slow(item)]


def pytest_sessionfinish(session):
    if not hasattr(session.config, "workerinput"):
        shutil.rmtree(session.config._tmp_path_factory.getbasetemp() / "made", ignore_errors=True)


@pytest.fixture(scope="session")
def made_once(tmp_path_factory, worker_id):
    """Gives a file by its name, which `make` writes if no check on any worker has asked for it before."""
    base = tmp_path_factory.getbasetemp()
    folder = (base if worker_id == "master" else base.parent) / "made"
    folder.mkdir(exist_ok=True)

    def get(name, make):
        with open(folder / f"{name}.lock", "w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not (folder / name).exists():
                make(folder / f"draft-{name}")
                (folder / f"draft-{name}").rename(folder / name)
        return folder / name

    return get


@pytest.fixture(scope="session")
def survey(made_once):
    """A synthetic survey from the independent generator."""

    def get(side, outliers=0.0):
        return made_once(f"{side}-{outliers}.las", lambda path: synthetic.write(path, side, outliers))

    return get


@pytest.fixture(scope="session")
def survey_dem(made_once, survey):
    """Its raster at 1 m, made with ample memory."""

    def get(side, method="bspline"):
        options = ["--cell", 1, "--method", method, "--memory", "8G"]
        return made_once(
            f"{side}-{method}.tif", lambda path: succeed("grid", survey(side), "-o", path, *options)
        )

    return get
