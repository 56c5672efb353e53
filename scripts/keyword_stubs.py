"""Writes the types of the Python keywords from the table of options, as the built module has it."""

from pathlib import Path

from terraspline._keywords import help_of
from terraspline._wording import VALUE_NAMES

STUB = Path(__file__).resolve().parent.parent / "python" / "terraspline" / "_options.pyi"
COMMANDS = ["grid", "fit", "classify", "clean", "validate", "info", "render"]
HEAD = """\
# Written by scripts/keyword_stubs.sh from src/options/table.rs. Do not edit.

from collections.abc import Iterable, Mapping
from os import PathLike
from typing import Protocol, TypedDict

class _Crs(Protocol):
    def to_wkt(self) -> str: ...
"""
PATH = "str | PathLike[str]"
# By the name of the value in the help. Any other is text.
TYPES = {
    "": "bool",
    "D": "float",
    "F": "float",
    "V": "float",
    "SECONDS": "float",
    "N": "int",
    "SIZE": "str | int",
    "ORDER": "str | int",
    "LIST": "str | float | Iterable[float]",
    "NAMES": "str | Iterable[str]",
    "W,S,E,N": "str | Iterable[float]",
    "KEY=VALUE": "Mapping[str, object]",
    "CRS": f"{PATH} | int | _Crs",
    "FILE": PATH,
    "F.png": PATH,
    "DIR": PATH,
}


def stub() -> str:
    lines, value_names = [HEAD.rstrip()], VALUE_NAMES | {"preset": "NAME", "config": "FILE"}
    for command in COMMANDS:
        lines += ["", f"class {command.title()}Options(TypedDict, total=False):"]
        lines += [f"    {name}: {TYPES.get(value_names[name], 'str')} | None" for name in help_of(command)]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    STUB.write_text(stub())
