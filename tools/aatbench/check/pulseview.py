"""Installs the protocol decoder for PulseView and sigrok-cli.

`_s2cwire/` is the decoder. It runs in sigrok's own Python, so the models go with it as tables, which are
found by asking each model what it does. A tree in them is a leaf, or
`{"register": name, "cases": {value: tree}}` where the model reads a register.
"""

import json
import os
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from .._parts import PARTS
from ..chips import Model, SingleWire
from ._wire import FOREIGN_EDGES
from ._wire_states import KnownRegisters, UnknownRegisterError

Table = dict[str, Any]

_ANY_COUNT = 987_654  # stands for any count of edges, and is easy to find and replace in a label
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
    for source in Path(__file__).with_name("_s2cwire").glob("*.py"):
        contents[source.name] = source.read_bytes()
    target.mkdir(parents=True, exist_ok=True)
    for name, content in contents.items():
        (target / name).write_bytes(content)
    return target


def tables() -> dict[str, dict[str, Table]]:
    """The tables by part, then by the option that picks a reading of its datasheet, or "" for the default."""
    parts = {}
    for part in PARTS:
        if issubclass(part.model, SingleWire):
            options = part.facts.check_options.items()
            readings = {key: {keyword: True} for key, (_, keyword) in options if keyword}
            readings[""] = {}
            for variant in part.variants or (None,):
                parts[part.name.lower() + (f"-{variant}" if variant else "")] = {
                    key: _table(part.make(variant, **keywords)) for key, keywords in readings.items()
                }
    return parts


def _table(model: Model) -> Table:
    assert isinstance(model, SingleWire)
    tree = partial(_tree, model)
    counts = range(1, model.most_edges + 1) if model.most_edges else [_ANY_COUNT]
    return {
        "limits_us": {
            rule: [limit.least, limit.most]
            for rule, limit in model.LIMITS.items()
            if rule in model.RULES and rule in SingleWire.LIMITS
        },
        "latch_ns": model.LATCH_NS,
        "shutdown_ns": model.SHUTDOWN_NS,
        "most_edges": model.most_edges,
        "foreign_edges": FOREIGN_EDGES,
        "values": {name: list(values) for name, values in model.values.items()},
        "edge": tree(partial(_effect, model, None)) if model.counts_edges else None,
        "latch": [tree(partial(_effect, model, edges)) for edges in counts],
        "groups": [[group, tree(partial(_current, model, group))] for group in model.groups],
    }


def _tree(model: SingleWire, ask: Callable[[], Table], **settled: int) -> Table:
    model.registers = KnownRegisters(settled)
    try:
        return ask()
    except UnknownRegisterError as unsettled:
        (name,) = unsettled.args
    values = model.values[name]
    overrun = (model.most_edges or 0) * model.counts_edges  # A burst can count past the end of the table.
    cases = range(values.start, values.stop + overrun)
    return {"register": name, "cases": {n: _tree(model, ask, **settled, **{name: n}) for n in cases}}


def _current(model: SingleWire, group: str) -> Table:
    return {"ma": model.group_ma(group)}


def _effect(model: SingleWire, edges: int | None) -> Table:
    """What a latch after `edges` does, or with None what one edge does. A register of None is undefined."""
    model.violations.clear()
    if edges is None:
        model.edge()
    text = "" if edges is None else model.latch(edges).replace(str(_ANY_COUNT), "{edges}")
    sets: dict[str, int | None] = dict(model.registers)
    broken = None
    for each in model.violations[:1]:
        sets |= dict.fromkeys(model.SPOILS.get(each.rule, model.values))
        broken = [each.rule, each.measured, each.unit, each.limit]
    return {"sets": sets, "text": text, "broken": broken}
