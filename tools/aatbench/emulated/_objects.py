"""Stand-ins for the modules and objects on an emulated Pico, so that a test can call them."""

from collections.abc import Callable
from typing import Any, NamedTuple, cast

from .._link import Link
from .._link.remote import Remote, _Session
from ..pico import FakeOnlyError

_LINK = "__import__('aatled._board.link', None, None, True)"


class Objects(_Session):
    """Valid until the next reset."""

    def __init__(self, evaluate: Callable[[str], Any]) -> None:
        super().__init__(cast(Link, _Caller(evaluate)))
        self._evaluate = evaluate

    def import_module(self, name: str) -> Any:
        return self._value(self._evaluate(f"{_LINK}._plain(__import__({name!r}, None, None, True))"))


class _Caller(NamedTuple):
    """Sends arguments as source and not as JSON, so tuples, bytes and stand-ins arrive as what they are."""

    evaluate: Callable[[str], Any]

    def call(self, module: str, function: str, *arguments: object, timeout: float | None) -> Any:
        return self.evaluate(
            f"__import__('aatled.{module}', None, None, True).{function}(*{_source(arguments)})"
        )


def _source(value: object) -> str:
    match value:
        case Remote():
            return f"{_LINK}._held[{value._handle}]"
        case None | int() | str() | bytes() | bytearray() | range():
            return repr(value)
        case float():
            return f"float('{value}')"
        case list():
            return f"[{', '.join(map(_source, value))}]"
        case tuple():
            return f"({''.join(f'{_source(item)}, ' for item in value)})"
        case dict():
            return f"dict({_source(list(value.items()))})"
    raise FakeOnlyError(f"{value!r} lives on the host, and cannot be passed to the emulated Pico")
