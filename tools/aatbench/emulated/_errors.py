"""Turn a traceback that the Pico printed into an exception on the host."""

import builtins
import functools
import re
from collections.abc import Callable
from typing import Any

_LAST_LINE = re.compile(r"^(\w+):(?: (.*))?\Z", re.MULTILINE | re.DOTALL)
_ERRNO = re.compile(r"\[Errno (\d+)\] (.*)", re.DOTALL)

# Runs on the Pico and binds no name there: the built-in ancestors of a class in any loaded module.
_ANCESTORS = """[
    name
    for scope in [globals()] + [getattr(m, "__dict__", {{}}) for m in __import__("sys").modules.values()]
    if isinstance(scope.get({name!r}), type)
    for name, base in __import__("builtins").__dict__.items()
    if isinstance(base, type) and issubclass(base, BaseException) and issubclass(scope[{name!r}], base)
]"""


class TimeLimitError(Exception):
    """The emulated Pico did not finish within its limit of emulated time."""


def exception_from(traceback: str, evaluate: Callable[[str], Any]) -> BaseException:
    """The exception that `traceback` ends in. `evaluate` asks the Pico about a class that is not built in."""
    found = _LAST_LINE.search(traceback.removesuffix("\n"))
    name, message = found.groups("") if found else ("Exception", traceback)
    kind = _builtin(name)
    if kind is None:
        ancestors = filter(None, map(_builtin, evaluate(_ANCESTORS.format(name=name))))
        kind = _subclass(name, max(ancestors, key=lambda base: len(base.__mro__), default=Exception))
    numbered = _ERRNO.fullmatch(message)
    error = kind(int(numbered[1]), numbered[2]) if numbered and issubclass(kind, OSError) else kind(message)
    error.add_note(f"On the emulated Pico:\n{traceback.rstrip()}")
    return error


def _builtin(name: str) -> type[BaseException] | None:
    kind = getattr(builtins, name, None)
    return kind if isinstance(kind, type) and issubclass(kind, BaseException) else None


@functools.cache
def _subclass(name: str, base: type[BaseException]) -> type[BaseException]:
    return type(name, (base,), {"__module__": "pico"})
