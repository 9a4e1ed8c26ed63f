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
b.__name__
for s in [globals()] + [getattr(m, "__dict__", ()) for m in __import__("sys").modules.values()]
if {name!r} in s
for b in (OSError, ValueError, TypeError, RuntimeError, KeyError, IndexError, AttributeError)
if issubclass(s[{name!r}], b)
]"""


class TimeLimitError(Exception):
    """The emulated Pico did not finish within its limit of emulated time."""


def exception_from(traceback: str, evaluate: Callable[[str], Any]) -> BaseException:
    """The exception that `traceback` ends in. `evaluate` asks the Pico about a class that is not built in."""
    found = _LAST_LINE.search(traceback.removesuffix("\n"))
    name, message = found.groups("") if found else ("Exception", traceback)
    kind = exception_class(name, lambda: next(iter(evaluate(_ANCESTORS.format(name=name))), "Exception"))
    numbered = _ERRNO.fullmatch(message)
    error = kind(int(numbered[1]), numbered[2]) if numbered and issubclass(kind, OSError) else kind(message)
    error.add_note(f"On the emulated Pico:\n{traceback.rstrip()}")
    return error


def exception_class(name: str, base: Callable[[], str]) -> type[BaseException]:
    """The host's one class for a class on the Pico. `base` names its built-in ancestor."""
    kind = getattr(builtins, name, None)
    return kind if isinstance(kind, type) and issubclass(kind, BaseException) else _subclass(name, base())


@functools.cache
def _subclass(name: str, base: str) -> type[BaseException]:
    return type(name, (getattr(builtins, base),), {"__module__": "pico"})
