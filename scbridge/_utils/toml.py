"""Write one value as TOML, on one line."""

import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np


def toml_value(value: Any) -> str:
    """Write a scalar, a list or a mapping. Anything else is a `TypeError`."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        pairs = (f"{_key(str(key))} = {toml_value(item)}" for key, item in value.items())
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, list | tuple | range):
        return f"[{', '.join(map(toml_value, value))}]"
    if isinstance(value, float):
        return repr(value)
    if isinstance(value, str | int | Path):
        # JSON escapes text as TOML does, except for the DEL character.
        return json.dumps(value, ensure_ascii=False, default=str).replace("\x7f", "\\u007f")
    raise TypeError(f"TOML cannot hold {value!r}.")


def _key(name: str) -> str:
    return name if re.fullmatch(r"[\w-]+", name, re.ASCII) else toml_value(name)
