"""The Pico's side of the host's link. A request is JSON, and is answered by a Python literal."""

import ujson as json
from micropython import const

import __main__  # type: ignore[import-not-found]

from .. import _load
from .._core import check
from . import Board, live

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

_ITEMS_AT_ONCE = const(128)

_held: "dict[int, Any]" = {}  # the objects that the host can name, by their ids


def answer(request: bytes) -> object:
    module, function, arguments = json.loads(request)
    try:
        check.warning_mark = "\x1f"
        return getattr(_load(module), function)(*arguments)
    finally:
        check.warning_mark = ""


def board() -> Board:
    """The oldest board that is in use, wherever it is kept. Else one is made, and left in the REPL."""
    if live:
        return live[0]
    made = Board()
    for names in ({"board": made}, made.chips, made.panels):
        for name in names:
            if not hasattr(__main__, name):
                setattr(__main__, name, names[name])
    return made


def begin() -> "Any":
    _held.clear()
    return _plain(board())


def use(dropped: "list[int]", handle: int, verb: str, arguments: "Any", keywords: "Any") -> "Any":
    """Read an attribute if `arguments` is None, else call a method or one of `_OPERATORS`."""
    for old in dropped:
        _held.pop(old, None)
    target = _held[handle]
    if arguments is None:
        value = getattr(target, verb)
        return {"@": "method"} if callable(value) else _plain(value)
    if verb in _OPERATORS:
        return _plain(_OPERATORS[verb](target, *arguments))
    return _plain(getattr(target, verb)(*arguments, **keywords))


def _store(target: "Any", keys: "list[Any]", values: "list[Any]") -> None:
    for key, value in zip(keys, values):
        target[key] = value


_OPERATORS: "dict[str, Any]" = {
    "_item": lambda target, key: target[key],
    "_store": _store,
    "_len": len,
    "_iter": iter,
    "_take": lambda items: [item for _, item in zip(range(_ITEMS_AT_ONCE), items)],
    "_repr": repr,
    "_dir": dir,
}


def _plain(value: "Any") -> "Any":
    """Data as it is. Anything else becomes a dict whose "@" says what it stands for."""
    if value is None or isinstance(value, (bool, int, float, str, bytes)):
        return value
    kind = type(value).__name__
    if isinstance(value, dict):
        plain = {key: _plain(value[key]) for key in value}
        return value if plain == value else plain  # the heap has no room for a full panel's status twice
    if kind in ("Fault", "ZoneFault"):
        return {"@": "fault", "fields": list(value)}
    if isinstance(value, (list, tuple)):
        items = [_plain(item) for item in value]
        return items if isinstance(value, list) else tuple(items)
    if isinstance(value, Exception):
        return {"@": "error", "kind": kind, "text": str(value)}
    _held[id(value)] = value
    return {"@": "object", "kind": kind, "handle": id(value)}
