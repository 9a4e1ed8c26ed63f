"""Stand-ins for the modules and objects on an emulated Pico, so that a test can use them."""

from collections.abc import Callable
from typing import Any, ClassVar, NoReturn

from .._pico.proxy import Proxy, ProxySession
from .._pico.values import printing, request, split_answer
from ..pico import FakeOnlyError

_AGENT = "__import__('aatled._core.agent', None, None, True)"
_MUTATORS = (
    "__delitem__ __iadd__ __ior__ __setitem__ add append clear discard extend insert pop popitem remove"
    " reverse setdefault sort update"
)


def _refuse(*_: object, **__: object) -> NoReturn:
    raise FakeOnlyError("data from the emulated Pico is a copy, so a change would not reach it")


class BenchSession(ProxySession):
    """It is valid until the next reset. `run` executes source, and `show` takes what else that printed."""

    containers: ClassVar = {
        kind: type(kind.__name__, (kind,), dict.fromkeys({*_MUTATORS.split()} & {*dir(kind)}, _refuse))
        for kind in (list, dict, set, bytearray)
    }

    def __init__(self, run: Callable[[str], str], show: Callable[[str], None]) -> None:
        super().__init__()
        self._run, self._show = run, show
        self.valid = True

    def send(self, dropped: list[int], operator: str, arguments: list[Any]) -> Any:
        if not self.valid:
            raise ConnectionError("the Pico has been reset: load your code again")
        data = request([dropped, operator, arguments], self._encoded)
        reply, printed = split_answer(self._run(printing(f"{_AGENT}.use(*{_AGENT}.decode({data}))")))
        self._show(printed)
        return reply

    def stand_in(self, handle: int, kind: str, is_callable: bool) -> Proxy:
        return _StandIn(self, handle, kind)

    def _encoded(self, value: object) -> object:
        if isinstance(value, Proxy):
            return self.reference(value)
        if isinstance(value, bytearray):
            return {"bytearray": [list(value)]}
        raise FakeOnlyError(f"{value!r} lives on the host, and cannot be passed to the emulated Pico")


class _StandIn(Proxy):
    """A test may do anything to it, as to the object itself on the fake Pico."""

    def __setattr__(self, name: str, value: object) -> None:
        self._apply("setattr", name, value)

    def __delattr__(self, name: str) -> None:
        self._apply("delattr", name)

    def __call__(self, /, *arguments: object, **keywords: object) -> Any:
        result, changed = self._apply("call_watched", None, list(arguments), keywords)
        if changed:
            raise FakeOnlyError("the call changed its argument, which on the emulated Pico is a copy")
        return result

    def __bool__(self) -> bool:
        return bool(self._apply("bool"))

    def __eq__(self, other: object) -> bool:
        return self is other or bool(self._apply("equal", other))

    def __hash__(self) -> int:
        return self._handle

    def __instancecheck__(self, thing: object) -> bool:
        return bool(self._session.apply("isinstance", thing, self))

    def __str__(self) -> str:
        return str(self._apply("str"))
