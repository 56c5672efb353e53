"""Puts the library's messages, which speak of flags, into the words of keyword arguments."""

import json
import re
from typing import Any

from terraspline import _native

# The name of each keyword's value, as in the program's help; empty for a switch.
VALUE_NAMES = dict(_native.options()) | {
    "output": "FILE",
    "holdout": "F",
    "folds": "N",
    "checkpoints": "FILE",
}

_NUMBER = r"-?\d+(?:\.\d+)?(?:e-?\d+)?"
_WORDS = "|".join(["all", "nan", *_native.methods()])
# Only what cannot be the next word of a sentence is taken for a flag's value.
_VALUE = rf"{_NUMBER}(?:,{_NUMBER})*|\d+[MG]|EPSG:\d+(?:\+\d+)?|\w+=[^\s:;]+|{_WORDS}"
_FLAG = re.compile(rf"(?<![^\s(])--([a-z][a-z-]*)(?:=(true|false)| ({_VALUE}))?(?![\w/-]|\.\w)")
_OTHER_PHRASES = {
    "A parameter of the method; may be repeated": "The parameters of the method, as a dict",
    "--help lists": "`terraspline grid --help` lists",
    "`terraspline fit`": "`terraspline.fit`",
    "`render` and `sample` take models": "`terraspline.Model` opens it",
}


def reworded(message: str) -> str:
    """`give --to-crs EPSG:2056, or --clean` becomes `give to_crs="EPSG:2056", or clean=True`."""
    message = _FLAG.sub(_keyword, message)
    for phrase, replacement in _OTHER_PHRASES.items():
        message = message.replace(phrase, replacement)
    return message


def parsed_report(text: str) -> dict[str, Any]:
    report: dict[str, Any] = json.loads(text)
    report["warnings"] = [reworded(warning) for warning in report["warnings"]]
    return report


def _keyword(flag: re.Match[str]) -> str:
    name, switch, value = flag[1].replace("-", "_"), flag[2], flag[3]
    if name not in VALUE_NAMES:
        return flag[0]
    if not VALUE_NAMES[name] and not flag.string.startswith(" `", flag.end()):
        return f"{name}={switch != 'false'}" + (f" {value}" if value else "")
    if value is None:
        return "`output=`" if name == "output" else f"`{name}`"
    follows_with_flag = flag.string.startswith(" --", flag.end())
    return f"{name}={_literal(value)}" + ("," if follows_with_flag else "")


def _literal(value: str) -> str:
    key, equals, setting = value.partition("=")
    if equals:
        return f'{{"{key}": {_literal(setting)}}}'
    if re.fullmatch(_NUMBER, value):
        return value
    if re.fullmatch(rf"{_NUMBER}(,{_NUMBER})+", value):
        return f"({value.replace(',', ', ')})"
    return 'float("nan")' if value == "nan" else f'"{value}"'
