"""Turns an exception on a Pico into one on the host."""

import builtins
import functools
import re
from collections.abc import Callable
from typing import Any

_LAST_LINE = re.compile(r"^(\w+):(?: (.*))?\Z", re.MULTILINE | re.DOTALL)
_ERRNO = re.compile(r"\[Errno (\d+)\] (.*)", re.DOTALL)

# This expression lists the built-in ancestors of a class in any loaded module, and binds no name on the Pico.
_ANCESTORS = """[
b.__name__
for s in [globals()] + [getattr(m, "__dict__", ()) for m in __import__("sys").modules.values()]
if {name!r} in s
for b in (OSError, ValueError, TypeError, RuntimeError, KeyError, IndexError, AttributeError)
if issubclass(s[{name!r}], b)
]"""


class ChipError(OSError):
    """Trouble with the hardware. The message names the chip and what to check."""

    __module__ = "aatbench"


class PicoMemoryError(MemoryError):
    """The Pico's heap is full, and not the host's."""


def error_class(name: str, base: str) -> type[BaseException]:
    """The host's one class for a class on the Pico, whose built-in ancestor is named `base`."""
    return _builtin(name) or _subclass(name, base)


def host_error(kind: type[BaseException], text: str) -> BaseException:
    if kind is MemoryError:
        advice = "the Pico is short of memory: free some, or reset it with Ctrl-D in the REPL"
        return PicoMemoryError(f"{advice} ({text})" if text else advice)
    if issubclass(kind, OSError) and (numbered := _ERRNO.fullmatch(text)):
        return kind(int(numbered[1]), numbered[2])
    return kind(text) if text else kind()


def error_from(traceback: str, evaluate: Callable[[str], Any] | None = None) -> BaseException:
    """The exception that a printed traceback ends in. `evaluate` asks the Pico about a program's own class.

    Without it, such a class is a `RuntimeError`, and so is a Ctrl-C, which must not pass for the host's own.
    """
    found = _LAST_LINE.search(traceback.removesuffix("\n"))
    name, text = found.groups("") if found else ("RuntimeError", traceback)
    kind = _builtin(name)
    if evaluate:
        kind = kind or _subclass(name, next(iter(evaluate(_ANCESTORS.format(name=name))), "Exception"))
    elif name == "ChipError":
        kind = ChipError
    elif not (kind and issubclass(kind, Exception)):
        kind, text = RuntimeError, f"{name}: {text}"
    error = host_error(kind, text)
    error.add_note(f"On the Pico:\n{traceback.rstrip()}")
    return error


def _builtin(name: str) -> type[BaseException] | None:
    kind = getattr(builtins, name, None)
    return kind if isinstance(kind, type) and issubclass(kind, BaseException) else None


@functools.cache
def _subclass(name: str, base: str) -> type[BaseException]:
    if (name, base) == ("ChipError", "OSError"):
        return ChipError
    return type(name, (getattr(builtins, base),), {"__module__": "pico"})
