"""How values travel: to the Pico as JSON, and back as a printed Python literal."""

import ast
import json
import math
import re
from collections.abc import Callable
from typing import Any

from .errors import error_from

Encoder = Callable[[Any], object]
"""Gives the JSON for a value of a type that `encoded` does not know, or refuses it."""

_ANSWER = re.compile("\x1e(.*)\n")  # The mark sets the answer apart from what callbacks print.
_NO_ROOM = re.compile("^MemoryError:.*", re.MULTILINE)  # Printing the answer can run out of heap.
_FLOAT_ERROR = 2.5e-7  # Two units in the last place of a single-precision number.


def encoded(value: object, other: Encoder) -> object:
    """The value as JSON's own types, from which the agent's `decode` makes it again."""
    match value:
        case float() if not math.isfinite(value):
            return {"float": [str(value)]}
        case None | int() | float() | str():
            return value
        case list():
            return [encoded(item, other) for item in value]
        case range():
            return {"range": [value.start, value.stop, value.step]}
        case dict():
            return {"dict": [[encoded(list(pair), other) for pair in value.items()]]}
        case tuple() | set() | bytes():
            kind = next(kind for kind in (tuple, set, bytes) if isinstance(value, kind))
            return {kind.__name__: [encoded(list(value), other)]}
    return other(value)


def request(parts: list[object], other: Encoder) -> str:
    """Source for the bytes that the agent's `decode` takes. No string in `parts` can become code."""
    text = json.dumps(encoded(parts, other), ensure_ascii=False, separators=(",", ":"))
    return repr(text.encode(errors="replace"))


def printing(expression: str) -> str:
    """Source that prints a value for `split_answer`.

    While a print waits for USB, MicroPython runs callbacks, whose output would land inside the answer. So the
    print is made a callback itself, which no other can interrupt. Each turn of the loop after it lets one of
    the eight queued callbacks run.
    """
    # A list is printed piece by piece, which needs neither the heap nor `repr`, which may name a chip.
    value, say = f"[({expression})]", "(lambda _:print('\\x1e',_,sep=''))"
    return f"__import__('micropython').schedule({say},{value});[0 for _ in '12345678']"


def split_answer(printed: str) -> tuple[Any, str]:
    """The value that `printing` printed, and all the other output."""
    answer = _ANSWER.search(printed)
    if answer is None and (failure := _NO_ROOM.search(printed)):
        raise error_from(failure[0])
    if answer is None:
        raise ConnectionError(f"the Pico gave no answer, and may have reset. It printed {printed[-200:]!r}")
    (value,) = ast.literal_eval(_Constants().visit(ast.parse(answer[1], mode="eval")))
    return value, _ANSWER.sub("", printed)


def tidied(value: float) -> float:
    """A Pico's floats are single, so 8.3 can print as 8.300001. A real seventh digit is kept."""
    short = float(f"{value:.6g}")
    return short if math.isclose(short, value, rel_tol=_FLOAT_ERROR) else value


class _Constants(ast.NodeTransformer):
    """Tidies each float, and reads the constants that print as names."""

    def visit_Constant(self, node: ast.Constant) -> ast.expr:
        return ast.Constant(tidied(node.value)) if isinstance(node.value, float) else node

    def visit_Name(self, node: ast.Name) -> ast.expr:
        known: dict[str, Any] = {"Ellipsis": ..., "inf": math.inf, "nan": math.nan}
        return ast.Constant(known[node.id]) if node.id in known else node
