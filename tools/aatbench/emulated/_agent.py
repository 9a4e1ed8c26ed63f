"""Runs on the emulated Pico, where it works on objects for their stand-ins in `_objects.py`."""

import struct

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

held: "dict[int, Any]" = {}  # the objects that have stand-ins, by their ids

_BASES = (OSError, ValueError, TypeError, RuntimeError, KeyError, IndexError, AttributeError, Exception)


def answer(dropped: "list[int]", function: "Any", arguments: "Any", keywords: "Any") -> None:
    """Print the result, and whether the call has changed the data that it was given."""
    for handle in dropped:
        del held[handle]
    given = repr(_data((arguments, keywords)))
    result = _described(function(*arguments, **keywords))
    print("\x1e", [result, given != repr(_data((arguments, keywords)))], sep="")


def _data(value: "Any") -> "Any":
    if id(value) in held:
        return None
    if type(value) in (list, tuple):
        return [_data(item) for item in value]
    return _data(list(value.items())) if type(value) is dict else value


def _described(value: "Any") -> "Any":
    """What cannot change as it is, and anything else as a list that starts with its kind."""
    kind = type(value)
    if value is None or kind in (bool, int, str, bytes):
        return value
    if kind is float:
        return ["float", struct.pack("<f", value)]
    if kind is bytearray:
        return ["bytearray", bytes(value)]
    if kind in (tuple, list, set, dict):
        return [kind.__name__, [_described(item) for item in (value.items() if kind is dict else value)]]
    if kind is type and issubclass(value, Exception):
        return ["error", (value.__name__, next(base for base in _BASES if issubclass(value, base)).__name__)]
    held[id(value)] = value
    return ["object", id(value)]
