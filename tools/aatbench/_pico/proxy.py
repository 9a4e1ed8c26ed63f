"""Stand-ins for the objects on a Pico."""

import weakref
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, ClassVar, NamedTuple

from .errors import error_class, host_error

_ITEMS_AT_ONCE = 128  # The Pico's heap must hold that many as a list.


class Fault(NamedTuple):
    kind: str
    channel: int | None
    die: str


class ZoneFault(NamedTuple):
    kind: str
    channel: int | None
    die: str
    zone: tuple[int, int] | None


class ProxySession(ABC):
    """Keeps one stand-in for each object, and lets the Pico forget those that the host has dropped."""

    containers: ClassVar[dict[type, Any]] = {}
    """The class to make in place of a list, dict, set or bytearray that arrives, if any."""

    def __init__(self) -> None:
        self._live: weakref.WeakValueDictionary[int, Proxy] = weakref.WeakValueDictionary()
        self._held: set[int] = set()

    @abstractmethod
    def send(self, dropped: list[int], operator: str, arguments: list[Any]) -> Any:
        """Call the agent's `use`, and return what it printed."""

    @abstractmethod
    def stand_in(self, handle: int, kind: str, is_callable: bool) -> "Proxy":
        """A new stand-in for an object whose class on the Pico is named `kind`."""

    def apply(self, operator: str, *arguments: object) -> Any:
        """Call a built-in function on the Pico, or one of the agent's operators."""
        dropped = self._held - set(self._live)
        reply = self.send(sorted(dropped), operator, list(arguments))
        self._held -= dropped
        return self.decoded(reply)

    def reference(self, proxy: "Proxy") -> object:
        """The JSON by which the agent finds the object."""
        if proxy._session is not self:
            raise ConnectionError("that object is from another connection, or from before a reset")
        return {"held": proxy._handle}

    def decoded(self, reply: Any) -> Any:
        """The value that the agent's `described` was given."""
        if not isinstance(reply, dict | list | tuple):
            return reply
        if isinstance(reply, dict):
            return self._container(dict, reply.items())
        if not (reply and reply[0] is ...):
            return self._container(type(reply), reply)
        match reply[1:]:
            case "object", handle, kind, is_callable:
                known = self._live.get(handle)
                return self.stand_in(handle, kind, is_callable) if known is None else known
            case "fault", fields:
                return Fault(*fields) if len(fields) == len(Fault._fields) else ZoneFault(*fields)
            case "class", name, base:
                return error_class(name, base)
            case "error", kind, text:
                return host_error(self.decoded(kind), text)
        return self._container(set if reply[1] == "set" else bytearray, reply[2])

    def _container(self, kind: type, items: Any) -> Any:
        return self.containers.get(kind, kind)(map(self.decoded, items))


class Proxy:
    """Whatever is done to it is done to the object on the Pico."""

    _session: ProxySession
    _handle: int
    _kind: str

    def __init__(self, session: ProxySession, handle: int, kind: str) -> None:
        vars(self).update(_session=session, _handle=handle, _kind=kind)
        session._live[handle] = self
        session._held.add(handle)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__") and name != "__name__":  # CPython and pytest probe for these.
            raise AttributeError(name)
        return self._apply("getattr", name)

    def __getitem__(self, key: Any) -> Any:
        return list(self)[key] if isinstance(key, slice) else self._apply("item", key)

    def __setitem__(self, key: Any, value: Any) -> None:
        self._apply("store", [key], [value])

    def __len__(self) -> int:
        return int(self._apply("len"))

    def __iter__(self) -> Iterator[Any]:
        iterator = self._apply("iter")
        while len(items := iterator._apply("take", _ITEMS_AT_ONCE)) == _ITEMS_AT_ONCE:
            yield from items
        yield from items

    def __dir__(self) -> list[str]:
        return [name for name in self._apply("dir") if not name.startswith("_")]

    def __enter__(self) -> Any:
        return self._call("__enter__")

    def __exit__(self, *exc: object) -> None:
        self._call("__exit__", None, None, None)

    def __repr__(self) -> str:
        try:
            return str(self._apply("repr"))
        except (ConnectionError, RuntimeError):
            return f"<{self._kind}: not connected>"

    def _apply(self, operator: str, *arguments: object) -> Any:
        return self._session.apply(operator, self, *arguments)

    def _call(self, method: str | None, /, *arguments: object, **keywords: object) -> Any:
        return self._apply("call", method, list(arguments), keywords)
