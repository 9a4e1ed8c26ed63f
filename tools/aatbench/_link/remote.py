"""The objects on a Pico, as a script on the host sees them."""

import os
import weakref
from collections.abc import Generator, Iterator
from typing import TYPE_CHECKING, Any, NamedTuple, Self

from . import LONG_TIMEOUT_S, TIMEOUT_S, Link, SimLink, pico_error

if TYPE_CHECKING:
    from ..bench import Bench

_POLL_S = 0.02


class Fault(NamedTuple):
    kind: str
    channel: int | None
    die: str


class ZoneFault(NamedTuple):
    kind: str
    channel: int | None
    die: str
    zone: tuple[int, int] | None


def connect(port: str | None = None, *, sim: "str | os.PathLike[str] | Bench | None" = None) -> "RemoteBoard":
    """The board on a Pico, as it is now: nothing is reset, and closing leaves the LEDs as they are.

    `port` is anything that `mpremote connect` takes; by default the one Pico is found. `sim` is a board
    file, for a fake Pico that keeps up with the host's clock, or a `Bench`, whose time is yours to advance.
    """
    link: Link
    if sim is None:
        from .serial import SerialLink

        link = SerialLink(port)
    elif port is not None:
        raise ValueError("give a port or sim=, not both")
    else:
        from ..bench import Bench

        if not isinstance(sim, str | os.PathLike | Bench):
            raise TypeError(f"sim must be the path of a board file or a Bench, not {sim!r}")
        link = SimLink(sim) if isinstance(sim, Bench) else SimLink(Bench(sim), real_time=True)
    try:
        return remote_board(link)
    except BaseException:
        link.close()
        raise


def remote_board(link: Link) -> "RemoteBoard":
    """Objects from an earlier call on the same Pico stop working."""
    try:
        handle = link.call("_board.link", "begin", timeout=LONG_TIMEOUT_S)["handle"]
    except ValueError as error:
        raise ValueError(f"on the Pico, {error}; `aatled flash` installs a board file") from None
    return RemoteBoard(_Session(link), handle, "Board")


class _Session:
    """Keeps one `Remote` for each object, and lets the Pico forget those that the host has dropped."""

    def __init__(self, link: Link) -> None:
        self.link = link
        self.live: weakref.WeakValueDictionary[int, Remote] = weakref.WeakValueDictionary()
        self.held: set[int] = set()

    def use(self, handle: int, verb: str, arguments: object = None, keywords: object = None) -> Any:
        dropped = self.held - set(self.live)
        timeout = None if verb == "wait" else TIMEOUT_S  # An effect can last a day.
        request = sorted(dropped), handle, verb, arguments, keywords
        reply = self.link.call("_board.link", "use", *request, timeout=timeout)
        self.held -= dropped
        return self._value(reply)

    def _value(self, reply: Any) -> Any:
        match reply:
            case {"@": "object", "handle": handle, "kind": kind}:
                return self.live.get(handle) or _KINDS.get(kind, Remote)(self, handle, kind)
            case {"@": "fault", "fields": fields}:
                return Fault(*fields) if len(fields) == len(Fault._fields) else ZoneFault(*fields)
            case {"@": "error", "kind": kind, "text": text}:
                return pico_error(kind, text)
            case dict():
                return {key: self._value(value) for key, value in reply.items()}
            case list() | tuple():
                return type(reply)(map(self._value, reply))
        return reply


class Remote:
    """A chip, light, flash, regulator, panel or effect. Its properties are read from the Pico each time."""

    _session: _Session
    _handle: int
    _kind: str
    _methods: set[str]

    def __init__(self, session: _Session, handle: int, kind: str) -> None:
        vars(self).update(_session=session, _handle=handle, _kind=kind, _methods=set())
        session.live[handle] = self
        session.held.add(handle)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(f"{name} is private, and cannot be reached from the host")
        if name not in self._methods:
            value = self._session.use(self._handle, name)
            if isinstance(value, Remote):  # A chip's parts never change.
                vars(self)[name] = value
            if value != {"@": "method"}:
                return value
            self._methods.add(name)
        return lambda *arguments, **keywords: self._call(name, *arguments, **keywords)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"{self._kind}.{name} cannot be assigned: call a method, such as set_ma()")

    def __getitem__(self, key: Any) -> Any:
        return list(self)[key] if isinstance(key, slice) else self._call("_item", key)

    def __setitem__(self, key: Any, value: Any) -> None:
        keys, values = (range(len(self))[key], list(value)) if isinstance(key, slice) else ([key], [value])
        if len(keys) != len(values):
            raise ValueError(f"the slice takes {len(keys)} values, not {len(values)}")
        self._call("_store", keys, values)

    def __len__(self) -> int:
        return int(self._call("_len"))

    def __bool__(self) -> bool:
        return True

    def __iter__(self) -> Iterator[Any]:
        iterator = self._call("_iter")
        while items := iterator._call("_take"):
            yield from items

    def __dir__(self) -> list[str]:
        return [name for name in self._call("_dir") if not name.startswith("_")]

    def __repr__(self) -> str:
        try:
            return str(self._call("_repr"))
        except ConnectionError:
            return f"<{self._kind}: not connected>"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exc: object) -> None:
        self.deinit()

    def _call(self, verb: str, /, *arguments: object, **keywords: object) -> Any:
        return self._session.use(self._handle, verb, arguments, keywords)


class RemoteBoard(Remote):
    """The firmware's `Board`, and the connection to it."""

    def __getattr__(self, name: str) -> Any:
        """A chip or panel is also an attribute, unless `Board` has one of that name."""
        try:
            return super().__getattr__(name)
        except AttributeError:
            if name.startswith("_"):
                raise
        try:
            return vars(self).setdefault(name, self[name])
        except ValueError as error:
            raise AttributeError(str(error)) from None

    def close(self) -> None:
        """Give the port back. LEDs stay as they are, and effects run on."""
        self._session.link.close()

    def __exit__(self, *exc: object) -> None:
        self.close()


class _Effect(Remote):
    def __await__(self) -> Generator[Any, None, None]:
        import asyncio

        while not self.done:
            yield from asyncio.sleep(_POLL_S).__await__()
        self.wait()


_KINDS = {"Effect": _Effect}
