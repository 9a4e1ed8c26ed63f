"""Works on objects for their stand-ins on a host. The host's side is `aatbench._pico.remote`.

A request is JSON, in which `{"tuple": [[1, 2]]}` stands for `tuple([1, 2])`, and `{"held": 7}` for `held[7]`.
A result is printed as a Python literal, in which a tuple that starts with `...` stands for anything else.
"""

import builtins

import ujson as json
from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

_PRINTABLE = (bool, int, float, str, bytes, type(None))
_NESTED = (list, dict)
_BASES = (OSError, ValueError, TypeError, RuntimeError, KeyError, IndexError, AttributeError, Exception)

held: "dict[int, Any]" = {}  # the objects that have stand-ins, by their ids


def decode(request: bytes) -> "Any":
    return _built(json.loads(request))


def use(dropped: "list[int]", operator: str, arguments: "list[Any]") -> "Any":
    """Forget the objects whose stand-ins are gone, and apply one of `_OPERATORS` or a built-in function."""
    for handle in dropped:
        held.pop(handle, None)
    return described((_OPERATORS.get(operator) or getattr(builtins, operator))(*arguments))


def described(value: "Any") -> "Any":
    """The value in a form that prints as a literal. An object is held from now on."""
    kind = type(value)
    if kind in _PRINTABLE:
        return value
    if kind is dict:
        copy = {described(key): described(value[key]) for key in value}
        # Equal data is not kept twice, since the heap has no room for two copies of a full panel's status.
        return value if copy == value else copy
    if kind is list or kind is tuple:
        return kind([described(item) for item in value])
    if kind is bytearray:
        return ..., "bytearray", bytes(value)
    if kind is set:
        return ..., "set", described(tuple(value))
    if kind.__name__ in ("Fault", "ZoneFault") and hasattr(value, "die"):
        return ..., "fault", tuple(value)
    if kind is type and issubclass(value, Exception):
        return ..., "class", value.__name__, next(base for base in _BASES if issubclass(value, base)).__name__
    if isinstance(value, Exception):
        return ..., "error", described(kind), str(value)
    held[id(value)] = value
    return ..., "object", id(value), kind.__name__, callable(value)


def _built(value: "Any") -> "Any":
    """Build the values that a request's JSON stands for.

    A list is changed in place, since the heap may have no room for a second frame.
    """
    if type(value) is dict:
        maker, parts = value.popitem()
        return held[parts] if maker == "held" else getattr(builtins, maker)(*_built(parts))
    for at in range(len(value)):
        if type(value[at]) in _NESTED:
            value[at] = _built(value[at])
    return value


def _call(target: "Any", method: "str | None", arguments: "Any", keywords: "Any") -> "Any":
    return (getattr(target, method) if method else target)(*arguments, **keywords)


def _call_watched(*call: "Any") -> "tuple[Any, bool]":
    """The result, and whether the call has changed the data that it was given."""
    before = repr(described(call))
    return _call(*call), repr(described(call)) != before


def _store(target: "Any", keys: "list[Any]", values: "list[Any]") -> None:
    for key, value in zip(keys, values):
        target[key] = value


_OPERATORS: "dict[str, Any]" = {
    "call": _call,
    "call_watched": _call_watched,
    "equal": lambda one, other: one == other,
    "item": lambda target, key: target[key],
    "store": _store,
    "take": lambda items, most: [item for _, item in zip(range(most), items)],
}
