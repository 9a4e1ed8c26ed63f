"""Installs the protocol decoder for PulseView and sigrok-cli.

`s2cwire/` is the decoder. It runs in sigrok's own Python, so the models go with it as tables.
"""

import json
import os
import sys
from importlib.resources import files
from pathlib import Path

from ._tables import tables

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
    contents = {_TABLES: json.dumps(tables()).encode()}
    for source in (files(__name__) / _NAME).iterdir():
        if source.name.endswith(".py"):
            contents[source.name] = source.read_bytes()
    target.mkdir(parents=True, exist_ok=True)
    for name, content in contents.items():
        (target / name).write_bytes(content)
    return target
