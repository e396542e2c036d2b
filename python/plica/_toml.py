"""Writes a config that is given as a dict."""

import json
import numbers
import os
from collections.abc import Iterable, Mapping

import numpy as np


def value(given: object) -> str:
    if isinstance(given, np.ndarray | np.generic):
        return value(given.tolist())
    if isinstance(given, os.PathLike):
        return value(os.fspath(given))
    if isinstance(given, bool | str):
        # TOML's strings are JSON's, but for the one control character that JSON lets through.
        return json.dumps(given, ensure_ascii=False).replace("\x7f", "\\u007f")
    if isinstance(given, numbers.Real):
        return repr(int(given) if isinstance(given, numbers.Integral) else float(given))
    if isinstance(given, Mapping):
        return "{ " + ", ".join(entries(given)) + " }"
    if isinstance(given, Iterable) and not isinstance(given, bytes):
        return "[" + ", ".join(map(value, given)) + "]"
    raise TypeError(f"a config cannot hold {given!r}")


def entries(table: Mapping[str, object]) -> list[str]:
    """A key whose value is None is left out."""
    return [f"{value(str(key))} = {value(own)}" for key, own in table.items() if own is not None]
