"""Stand-ins for the modules and objects on an emulated Pico, so that a test can use them."""

import ast
import struct
import weakref
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NoReturn

from ..pico import FakeOnlyError
from ._errors import exception_class

AGENT = {"lib/aatled/_agent.py": Path(__file__).with_name("_agent.py").read_bytes()}
"""The Pico's side, by its path there."""

_AGENT = "__import__('aatled._agent', None, None, True)"
_MUTATORS = (
    "__delitem__ __iadd__ __ior__ __setitem__ add append clear discard extend insert pop popitem remove"
    " reverse setdefault sort update"
)


def _refuse(*_: object, **__: object) -> NoReturn:
    raise FakeOnlyError("data from the emulated Pico is a copy, so a change would not reach it")


_COPIES: dict[str, Any] = {"tuple": tuple} | {
    kind.__name__: type(
        kind.__name__, (kind,), {name: _refuse for name in _MUTATORS.split() if hasattr(kind, name)}
    )
    for kind in (list, dict, set, bytearray)
}


class Objects:
    """Valid until the next reset. `run` executes source, and `show` takes what that printed by the way."""

    def __init__(self, run: Callable[[str], str], show: Callable[[str], None]) -> None:
        self._run, self._show = run, show
        self._live: weakref.WeakValueDictionary[int, StandIn] = weakref.WeakValueDictionary()
        self._held: set[int] = set()
        self.valid = True

    def call(self, function: str, /, *arguments: object, **keywords: object) -> Any:
        """`function` is source. Data that it changes cannot come back, so that is refused."""
        request = f"{function}, {self._source(arguments)}, {self._source(keywords)}"
        dropped = self._held - set(self._live)
        self._held -= dropped
        printed, _, answer = self._run(f"{_AGENT}.answer({sorted(dropped)}, {request})").partition("\x1e")
        if not answer:
            raise ConnectionError("the Pico has reset itself: load your code again")
        answer, _, later = answer.partition("\n")
        self._show(printed + later)
        described, changed = ast.literal_eval(answer)
        result = self._value(described)
        if changed:
            raise FakeOnlyError("the call changed its argument, which on the emulated Pico is a copy")
        return result

    def _source(self, value: object) -> str:
        match value:
            case StandIn() if value._objects is self and self.valid:
                return f"{_AGENT}.held[{value._handle}]"
            case StandIn():
                raise ConnectionError("the Pico has been reset: load your code again")
            case None | int() | str() | bytes() | range():
                return repr(value)
            case float():
                return f"float('{value}')"
            case bytearray():
                return f"bytearray({bytes(value)!r})"
            case tuple():
                return f"({''.join(f'{self._source(item)}, ' for item in value)})"
            case list() | set() | dict():
                kind = next(kind for kind in (list, set, dict) if isinstance(value, kind))
                items = tuple(value.items() if isinstance(value, dict) else value)
                return f"{kind.__name__}({self._source(items)})"
        raise FakeOnlyError(f"{value!r} lives on the host, and cannot be passed to the emulated Pico")

    def _value(self, described: Any) -> Any:
        match described:
            case ["object", handle]:
                self._held.add(handle)
                return self._live.setdefault(handle, StandIn(self, handle))
            case ["error", (name, base)]:
                return exception_class(name, lambda: base)
            case ["float", packed]:
                return _shortest(packed)
            case [kind, items]:
                return _COPIES[kind](map(self._value, items))
        return described


def _shortest(packed: bytes) -> float:
    """The single-precision number as it would be written: 8.3, and not 8.30000019."""
    (exact,) = struct.unpack("<f", packed)
    roundings = (float(f"{exact:.{digits}g}") for digits in range(6, 9))
    return float(next((each for each in roundings if struct.pack("<f", each) == packed), exact))


class StandIn:
    """Whatever is done to it is done to the object on the Pico."""

    _objects: Objects
    _handle: int

    def __init__(self, objects: Objects, handle: int) -> None:
        vars(self).update(_objects=objects, _handle=handle)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__") and name != "__name__":  # CPython and pytest probe for these.
            raise AttributeError(name)
        return self._objects.call("getattr", self, name)

    def __setattr__(self, name: str, value: object) -> None:
        self._objects.call("setattr", self, name, value)

    def __delattr__(self, name: str) -> None:
        self._objects.call("delattr", self, name)

    def __call__(self, /, *arguments: object, **keywords: object) -> Any:
        return self._objects.call("lambda it, given, named: it(*given, **named)", self, arguments, keywords)

    def __getitem__(self, key: object) -> Any:
        return (
            list(self)[key]
            if isinstance(key, slice)
            else self._objects.call("lambda it, key: it[key]", self, key)
        )

    def __setitem__(self, key: object, value: object) -> None:
        self._objects.call(
            "lambda *given: exec('it[key] = value', dict(zip(('it', 'key', 'value'), given)))",
            self,
            key,
            value,
        )

    def __iter__(self) -> Iterator[Any]:
        yield from self._objects.call("list", self)

    def __len__(self) -> int:
        return int(self._objects.call("len", self))

    def __bool__(self) -> bool:
        return bool(self._objects.call("bool", self))

    def __eq__(self, other: object) -> bool:
        return self is other or bool(self._objects.call("lambda one, other: one == other", self, other))

    def __hash__(self) -> int:
        return self._handle

    def __instancecheck__(self, thing: object) -> bool:
        return bool(self._objects.call("isinstance", thing, self))

    def __enter__(self) -> Any:
        return self._objects.call("lambda it: it.__enter__()", self)

    def __exit__(self, *exc: object) -> None:
        self._objects.call("lambda it: it.__exit__(None, None, None)", self)

    def __str__(self) -> str:
        return str(self._objects.call("str", self))

    def __repr__(self) -> str:
        try:
            return str(self._objects.call("repr", self))
        except (ConnectionError, RuntimeError):
            return "<an object on the emulated Pico>"
