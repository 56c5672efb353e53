"""The manual's examples run as printed, and the types say what the module does."""

import inspect
import re
import shutil
import subprocess
import sys

import keyword_stubs
import pytest
from common import DATA, ROOT, succeed
from surveys import python

import terraspline

# Reading them would take mypy most of its time.
OTHERS_UNREAD = "[mypy-distributed.*,xarray.*]\nfollow_imports = skip\n"


def examples(page):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)
    assert blocks
    return "\n".join(blocks)


@pytest.mark.slow(but=lambda page: page == "README.md")
@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_the_examples_run(page, tmp_path):
    shutil.copy(DATA / "lidar" / "steep_banks.laz", tmp_path / "survey.laz")
    python(examples(page), cwd=tmp_path)
    assert (tmp_path / "dem.tif").exists()


def test_the_keywords_are_the_programs_flags():
    for command in ("grid", "fit", "clean", "validate", "info"):
        flags = set(re.findall(r"^ +(?:-\w, )?--([a-z-]+)", succeed(command, "-h"), re.MULTILINE))
        function = getattr(terraspline, command)
        keywords = {name.replace("_", "-") for name in inspect.signature(function).parameters}
        assert keywords - {"points"} == flags - {"help", "json"}
        assert "memory: Most memory" in function.__doc__


def test_the_types_of_the_keywords_are_current():
    assert keyword_stubs.STUB.read_text() == keyword_stubs.stub(), "run scripts/keyword_stubs.sh"


@pytest.mark.slow
def test_the_stub_matches_the_native_module(tmp_path):
    (tmp_path / "mypy.ini").write_text("[mypy]\nignore_missing_imports = True\n" + OTHERS_UNREAD)
    command = [sys.executable, "-m", "mypy.stubtest", "--mypy-config-file=mypy.ini", "terraspline._native"]
    subprocess.run(command, cwd=tmp_path, check=True)


@pytest.mark.slow
def test_mypy_takes_right_calls_and_finds_wrong_ones(tmp_path):
    calls = [
        "import numpy, terraspline",
        "raster = terraspline.grid(numpy.zeros((9, 3)), cell=0.5, layers=['slope'], set={'smoothing': 1})",
        "terraspline.clean(['a.laz']).sum(), terraspline.fit('a.laz').sample(1, 2).mean(), raster.values.T",
        "terraspline.grid('a.laz', cel=0.5)",
        "terraspline.grid('a.laz', cell='fine')",
        "terraspline.clean('a.laz', 'b.laz').sum()",
        "terraspline.gird",
    ]
    (tmp_path / "calls.py").write_text("\n".join(calls))
    (tmp_path / "mypy.ini").write_text("[mypy]\nstrict = True\n" + OTHERS_UNREAD)
    done = subprocess.run(
        [sys.executable, "-m", "mypy", "calls.py"], cwd=tmp_path, capture_output=True, text=True
    )
    assert re.findall(r"^\S+:(\d+): error", done.stdout, re.MULTILINE) == ["4", "5", "6", "7"], done.stdout
