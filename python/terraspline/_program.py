"""The `terraspline` program of the wheel."""

import sys

from terraspline import _native


def main() -> int:
    return _native.program(["terraspline", *sys.argv[1:]])
