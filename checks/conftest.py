import subprocess
import sys

import pytest
from common import SHARED


@pytest.fixture(scope="session")
def survey(tmp_path_factory):
    """Writes a synthetic survey with the independent generator, once for each set of options."""
    folder = tmp_path_factory.mktemp("surveys")

    def make(side, outliers=0.0):
        path = folder / f"{side}-{outliers}.las"
        if not path.exists():
            options = ["--side", str(side), "--outliers", str(outliers)]
            subprocess.run([sys.executable, SHARED / "tools" / "survey.py", path, *options], check=True)
        return path

    yield make
    for path in folder.iterdir():
        path.unlink()
