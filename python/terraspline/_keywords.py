"""Keyword arguments, which are the library's options by their names."""

import difflib
import inspect
import numbers
import os
import textwrap
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cache
from typing import TypeVar

import numpy as np

from terraspline import _native
from terraspline._errors import UsageError
from terraspline._wording import VALUE_NAMES, reworded

Function = TypeVar("Function", bound=Callable[..., object])

# They are taken in before the other keywords, in this order.
STARTING_POINTS = {
    "preset": "Start from the options for lidar, multibeam or sparse data [default: none]",
    "config": "Read options from a TOML file or a JSON report; keywords win [default: none]",
}


@cache
def help_of(command: str) -> dict[str, str]:
    """The keywords of a command, each with its help."""
    return {name: reworded(text) for name, text in _native.option_help(command)} | STARTING_POINTS


def with_keywords_of(command: str) -> Callable[[Function], Function]:
    """Spells out a function's `**options` in its docstring and signature, for `help` and completion."""

    def describe(function: Function) -> Function:
        entries = (
            textwrap.fill(f"{name}: {text}", 100, initial_indent=" " * 4, subsequent_indent=" " * 8)
            for name, text in help_of(command).items()
        )
        function.__doc__ = "\n".join([inspect.getdoc(function) or "", "", "Keyword arguments:", *entries])
        signature = inspect.signature(function)
        *named, _ = signature.parameters.values()
        keyword_only = inspect.Parameter.KEYWORD_ONLY
        named += [inspect.Parameter(name, keyword_only, default=None) for name in help_of(command)]
        vars(function)["__signature__"] = signature.replace(parameters=named)
        return function

    return describe


def check_names(command: str, options: Mapping[str, object]) -> None:
    known = help_of(command)
    for name in options.keys() - known.keys():
        nearest = [] if name in VALUE_NAMES else difflib.get_close_matches(name, known, n=1)
        if nearest:
            advice = f"; did you mean '{nearest[0]}'?"
        elif name not in VALUE_NAMES and "set" in known:
            advice = f'; a parameter of the method goes in set={{"{name}": ...}}'
        else:
            advice = ""
        raise TypeError(f"{command}() got an unexpected keyword argument '{name}'{advice}")


def refuse(options: Mapping[str, object], names: Iterable[str], where: str) -> None:
    """An option that would have no effect is an error, so that nobody relies on it."""
    for name in names:
        if options.get(name) is not None and options[name] is not False:
            raise UsageError(f"`{name}` has no effect {where}")


def settings(options: Mapping[str, object]) -> Iterator[tuple[str, str]]:
    """Each use of a flag that the `options` stand for, in the order of the library's table."""
    for name in VALUE_NAMES:
        value = options.get(name)
        if value is None:
            continue
        if name != "set":
            yield name, as_text(name, value)
        elif isinstance(value, Mapping):
            given = ((key, setting) for key, setting in value.items() if setting is not None)
            yield from ((name, f"{key}={as_text(key, setting)}") for key, setting in given)
        else:
            raise TypeError(f'`set` takes a dict, such as {{"smoothing": 1}}, not {type(value).__name__}')


def as_text(name: str, value: object) -> str:
    """What the command line would have had."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    if isinstance(value, str | numbers.Real):
        return str(value)
    if isinstance(value, os.PathLike | bytes):
        return os.fsdecode(value)
    # A CRS of pyproj or rasterio.
    if hasattr(value, "to_wkt"):
        return str(value.to_wkt())
    if isinstance(value, Iterable) and not isinstance(value, Mapping):
        return ",".join(as_text(name, item) for item in value)
    raise TypeError(f"`{name}` cannot be of type {type(value).__name__}")
