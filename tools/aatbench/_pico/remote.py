"""The objects on a Pico, as the host sees them. The other half is the firmware's `_features/agent.py`."""

import weakref
from collections.abc import Generator, Iterator
from functools import partial
from typing import Any, NamedTuple, NoReturn, Self

from .errors import error_class, host_error
from .link import LONG_TIMEOUT_S, TIMEOUT_S, Link, array_as_list
from .values import Encoder

_ITEMS_AT_ONCE = 128  # The Pico's heap must hold that many as a list.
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


class Session:
    """Keeps one stand-in for each object, and lets the Pico forget those that the host has dropped.

    `other` encodes an argument that is neither data nor a stand-in. `containers` has the class to make in
    place of a list, dict, set or bytearray that arrives. `stand_in` is the class for every object.
    """

    def __init__(
        self,
        link: Any,
        other: Encoder = array_as_list,
        containers: dict[type, Any] | None = None,
        stand_in: "type[Proxy] | None" = None,
    ) -> None:
        self.link, self._other, self._containers, self._stand_in = link, other, containers or {}, stand_in
        self._live: weakref.WeakValueDictionary[int, Proxy] = weakref.WeakValueDictionary()
        self._held: set[int] = set()
        self.methods: set[tuple[str, str]] = set()
        """The class and the name of each method that has been found. It is not looked up again."""

    def apply(self, operator: str, *arguments: object) -> Any:
        """Call a built-in function on the Pico, or one of the agent's operators."""
        if self.link is None:
            raise ConnectionError("the Pico has been reset: load your code again")
        dropped = self._held - set(self._live)
        timeout = None if operator == "call" and arguments[1] == "wait" else TIMEOUT_S  # It can last a day.
        use = sorted(dropped), operator, list(arguments)
        reply = self.link.call("_features.agent", "use", *use, timeout=timeout, other=self._encoded)
        self._held -= dropped
        return self.decoded(reply)

    def _encoded(self, value: object) -> object:
        if not isinstance(value, Proxy):
            return self._other(value)
        if value._session is not self:
            raise ConnectionError("that object is from another connection, or from before a reset")
        return {"held": value._handle}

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
                made = _RemoteCallable if is_callable else _RemoteEffect if kind == "Effect" else Remote
                return (self._stand_in or made)(self, handle, kind) if known is None else known
            case "fault", fields:
                return Fault(*fields) if len(fields) == len(Fault._fields) else ZoneFault(*fields)
            case "class", name, base:
                return error_class(name, base)
            case "error", kind, text:
                return host_error(self.decoded(kind), text)
        return self._container(set if reply[1] == "set" else bytearray, reply[2])

    def _container(self, kind: type, items: Any) -> Any:
        return self._containers.get(kind, kind)(map(self.decoded, items))


class Proxy:
    """A stand-in for an object on the Pico. Whatever is done to it is done to that object."""

    _session: Session
    _handle: int
    _kind: str

    def __init__(self, session: Session, handle: int, kind: str) -> None:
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


class RemotePico:
    """`board.pico`. The pins of the board's chips can be read, but neither driven nor measured."""

    def __init__(self, link: Link) -> None:
        self._link = link

    @property
    def info(self) -> dict[str, str]:
        """The Pico's "serial" number and "machine", and its versions of "micropython" and "aatled"."""
        return dict(self._link.call("_board.fixture", "info"))

    def level(self, gpio: int) -> int:
        """The level on a pin, whoever drives it."""
        return int(self._link.call("_board.fixture", "level", gpio))

    def drive(self, gpio: int, level: int | None) -> None:
        """Make a free pin an output at 0 or 1, or with None an input again."""
        self._link.call("_board.fixture", "drive", gpio, level)

    def volts(self, gpio: int) -> float:
        """The voltage on a free analog input, GPIO 26 to 29, as the mean of 16 samples."""
        return round(float(self._link.call("_board.fixture", "volts", gpio)), 4)

    def exec(self, code: str) -> str:
        """Run MicroPython source in the REPL's namespace, and return what it printed."""
        return self._link.exec(code, timeout=LONG_TIMEOUT_S)


def remote_board(link: Link) -> "RemoteBoard":
    """The board behind a link. Objects from an earlier call on the same Pico stop working."""
    try:
        handle = link.call("_board.link", "begin", timeout=LONG_TIMEOUT_S)
    except ValueError as error:
        raise ValueError(f"on the Pico, {error}; `aatled flash` installs a board file") from None
    return RemoteBoard(Session(link), handle, "Board")


def link_of(board: "RemoteBoard") -> Link:
    """The board's link. This is a function, since an attribute could hide a chip of the same name."""
    link: Link = board._session.link
    return link


class Remote(Proxy):
    """A chip, light, flash, regulator, panel or effect. Its properties are read from the Pico each time."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(f"{name} is private, and cannot be reached from the host")
        if (self._kind, name) not in self._session.methods:
            value = super().__getattr__(name)
            if not isinstance(value, _RemoteCallable):
                if isinstance(value, Remote) and name != "steps":  # A chip's parts never change.
                    vars(self)[name] = value
                return value
            self._session.methods.add((self._kind, name))
        return partial(self._call, name)  # It is called by its name, so the Pico need not hold it.

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"{self._kind}.{name} cannot be assigned: call a method, such as set_ma()")

    def __setitem__(self, key: Any, value: Any) -> None:
        keys, values = (range(len(self))[key], list(value)) if isinstance(key, slice) else ([key], [value])
        if len(keys) != len(values):
            raise ValueError(f"the slice takes {len(keys)} values, not {len(values)}")
        self._apply("store", keys, values)

    def __bool__(self) -> bool:
        return True


class _RemoteCallable(Remote):
    """A method or a class."""


class RemoteBoard(Remote):
    """The firmware's `Board`, and the connection to it."""

    def __getattr__(self, name: str) -> Any:
        """A chip or panel is also an attribute, unless `Board` has one of that name.

        `pico` is a `RemotePico`, unless a chip has that name.
        """
        try:
            return super().__getattr__(name)
        except AttributeError:
            if name.startswith("_"):
                raise
        try:
            return vars(self).setdefault(name, self[name])
        except ValueError as error:
            if name == "pico" and name not in self.errors:
                return vars(self).setdefault(name, RemotePico(self._session.link))
            raise AttributeError(str(error)) from None

    def get(self, name: str, kind: type | str) -> Any:
        """`board[name]`, if it is a `kind`: one of the firmware's classes, or its name, such as "Light"."""
        firmware = self._session.apply("__import__", "aatled")
        return self._call("get", name, firmware._apply("getattr", getattr(kind, "__name__", kind)))

    def close(self) -> None:
        """Give the port back. LEDs stay as they are, and effects run on."""
        self._session.link.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exc: object) -> None:
        self.close()


class _RemoteEffect(Remote):
    def __await__(self) -> Generator[Any, None, None]:
        import asyncio

        while not self.done:
            yield from asyncio.sleep(_POLL_S).__await__()
        self.wait()
