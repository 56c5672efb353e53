"""What the tests of the Python module share."""

import subprocess
import sys

import numpy as np

ORIGIN = np.array([500_000.0, 4_100_000.0, 0.0])


def height(x, y):
    return 100 + 5 * np.sin(x / 17) * np.cos(y / 23)


def hills(count=20_000, noise=0.02, origin=ORIGIN):
    """Two points in a square metre, on curved ground."""
    random = np.random.default_rng(1)
    x, y = random.random((2, count)) * np.sqrt(count / 2)
    return np.column_stack((x, y, height(x, y) + random.normal(0, noise, count))) + origin


def write_text(path, points):
    np.savetxt(path, points, fmt="%.17g")
    return path


def python(code, **how):
    """Runs code in a process of its own, and returns what it prints."""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, **how)
    assert done.returncode == 0, done.stderr
    return done.stdout
