"""Installs the protocol decoder for PulseView and sigrok-cli.

`_s2cwire/` is the decoder. It runs in sigrok's own Python, so the models go with it as tables.
"""

import json
import os
import sys
from collections import defaultdict
from itertools import product
from pathlib import Path
from typing import Any, cast

from .._parts import PARTS
from ..chips import SingleWire
from ._wire_table import table_of

_NAME, _TABLES = "s2cwire", "tables.json"


def user_folder() -> Path:
    """Where libsigrokdecode looks for a user's decoders. GLib takes the XDG folder on macOS too."""
    own = os.environ.get("LOCALAPPDATA") if sys.platform == "win32" else None
    data = os.environ.get("XDG_DATA_HOME") or own or Path.home() / ".local/share"
    return Path(data, "libsigrokdecode", "decoders")


def install(folder: Path) -> Path:
    """Writes the decoder into a folder of decoders, over an earlier install. Returns its own folder."""
    target = folder / _NAME
    if target.is_dir() and any(target.iterdir()) and not (target / _TABLES).exists():
        raise ValueError(f"{target} holds another decoder: move it away, or choose a folder with --to")
    contents = {_TABLES: json.dumps(_tables()).encode()}
    for source in Path(__file__).with_name("_s2cwire").glob("*.py"):
        contents[source.name] = source.read_bytes()
    target.mkdir(parents=True, exist_ok=True)
    for name, content in contents.items():
        (target / name).write_bytes(content)
    return target


def _tables() -> dict[str, dict[str, Any]]:
    """The tables by part, then by the option that picks a reading of its datasheet, or "" for the default."""
    parts: dict[str, dict[str, Any]] = defaultdict(dict)
    for part in PARTS:
        if issubclass(part.model, SingleWire):
            options = part.facts.check_options.items()
            readings = {key: {option.model_keyword: True} for key, option in options if option.model_keyword}
            for variant, (key, keywords) in product(part.variants or [None], [*readings.items(), ("", {})]):
                name = part.name.lower() + (f"-{variant}" if variant else "")
                parts[name][key] = table_of(cast(SingleWire, part.make(variant, **keywords)))
    return parts
