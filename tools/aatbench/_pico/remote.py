"""The objects on a Pico, as a script on the host sees them."""

from collections.abc import Generator
from functools import partial
from typing import Any, NoReturn, Self

from .link import LONG_TIMEOUT_S, TIMEOUT_S, Link, array_as_list
from .pins import RemotePico
from .proxy import Proxy, ProxySession

_POLL_S = 0.02


def remote_board(link: Link) -> "RemoteBoard":
    """The board behind a link. Objects from an earlier call on the same Pico stop working."""
    try:
        handle = link.call("_board.link", "begin", timeout=LONG_TIMEOUT_S)
    except ValueError as error:
        raise ValueError(f"on the Pico, {error}; `aatled flash` installs a board file") from None
    return RemoteBoard(_LinkSession(link), handle, "Board")


def link_of(board: "RemoteBoard") -> Link:
    """This is no attribute of the board, where it could hide a chip's name."""
    return board._session.link


class _LinkSession(ProxySession):
    def __init__(self, link: Link) -> None:
        super().__init__()
        self.link = link

    def send(self, dropped: list[int], operator: str, arguments: list[Any]) -> Any:
        is_wait = operator == "call" and arguments[1] == "wait"
        timeout = None if is_wait else TIMEOUT_S  # An effect can last a day.
        use = dropped, operator, arguments
        return self.link.call("_core.agent", "use", *use, timeout=timeout, other=self._encoded)

    def stand_in(self, handle: int, kind: str, is_callable: bool) -> Proxy:
        made = _RemoteCallable if is_callable else _RemoteEffect if kind == "Effect" else Remote
        return made(self, handle, kind)

    def _encoded(self, value: object) -> object:
        return self.reference(value) if isinstance(value, Proxy) else array_as_list(value)


class Remote(Proxy):
    """A chip, light, flash, regulator, panel or effect. Its properties are read from the Pico each time."""

    _session: _LinkSession

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(f"{name} is private, and cannot be reached from the host")
        methods = vars(self).setdefault("_methods", set())
        if name not in methods:
            value = super().__getattr__(name)
            if not isinstance(value, _RemoteCallable):
                if isinstance(value, Remote) and name != "steps":  # A chip's parts never change.
                    vars(self)[name] = value
                return value
            methods.add(name)  # From now on it is called by its name, so the Pico need not hold it.
        return partial(self._call, name)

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
